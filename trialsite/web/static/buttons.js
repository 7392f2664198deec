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

// A double click must not send kits or unblind twice. A form that gives a download can be sent again later.
const SECOND_CLICK_MILLISECONDS = 3000;
for (const form of document.querySelectorAll('form[method="post" i]')) {
  let sentAt = -Infinity;
  form.addEventListener("submit", (event) => {
    if (event.timeStamp - sentAt < SECOND_CLICK_MILLISECONDS) {
      event.preventDefault();
    } else {
      sentAt = event.timeStamp;
    }
  });
}
