FROM dolfinx/dolfinx:v0.11.0

WORKDIR /richardsx
COPY . .
# Builds .venv on top of the image's DOLFINx.
RUN ./run richardsx --version

ENTRYPOINT ["/richardsx/run"]
CMD ["mpirun", "-n", "2", "python", "demos/forsyth_5.py"]
