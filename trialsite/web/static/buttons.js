// Every page works without scripts. These buttons need one, so they stay hidden until it has run.
for (const button of document.querySelectorAll("[data-print]")) {
  button.hidden = false;
  button.addEventListener("click", () => window.print());
}

for (const button of navigator.clipboard ? document.querySelectorAll("[data-copy]") : []) {
  button.hidden = false;
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(document.getElementById(button.dataset.copy).textContent);
    button.textContent = "Copied";
  });
}

// A second click must not send kits or unblind twice, even while the server waits for a lock. A button that
// gives a download leaves the page as it is, so it works again after a while, or once an answer is changed.
const SECOND_CLICK_MILLISECONDS = 20000;
const pressedAt = new Map();
document.addEventListener("submit", (event) => {
  if (event.target.getAttribute("method")?.toLowerCase() !== "post") return;
  const button = event.submitter ?? event.target;
  if (event.timeStamp - (pressedAt.get(button) ?? -Infinity) < SECOND_CLICK_MILLISECONDS) {
    event.preventDefault();
  } else {
    pressedAt.set(button, event.timeStamp);
  }
});
document.addEventListener("input", () => pressedAt.clear());
window.addEventListener("pageshow", () => pressedAt.clear());
