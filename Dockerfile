FROM debian:bookworm-slim
COPY --from=mambaorg/micromamba:2 /bin/micromamba /usr/local/bin/
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates

WORKDIR /richardsx
COPY . .
# Builds .venv from environment.yml, as it does for the tests.
RUN ./run richardsx doctor && micromamba clean --all --yes

ENTRYPOINT ["/richardsx/run"]
CMD ["mpirun", "-n", "2", "python", "demos/forsyth_5.py"]
