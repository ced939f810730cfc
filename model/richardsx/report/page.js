const slider = document.getElementById("time");
const choice = document.getElementById("field");

function show() {
  for (const frame of document.querySelectorAll("#frames img")) {
    frame.hidden = frame.dataset.time !== slider.value || frame.dataset.field !== choice.value;
    if (frame.dataset.time === slider.value) document.getElementById("moment").textContent = frame.dataset.moment;
  }
}

if (slider) {
  slider.addEventListener("input", show);
  choice.addEventListener("change", show);
  show();
}
