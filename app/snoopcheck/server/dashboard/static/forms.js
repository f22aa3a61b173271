// Sends a form with a file in the background, since a reloaded page would forget the file.
"use strict";

document.addEventListener("submit", async (event) => {
  const form = event.target;
  const chosen = form.querySelector("input[type='file']");
  if (!chosen) return;
  event.preventDefault();
  const body = new FormData(form, event.submitter);
  const buttons = form.querySelectorAll("button");
  const status = form.querySelector("[role='status']");
  for (const button of buttons) button.disabled = true;
  status.textContent = "Sending…";
  try {
    const answer = await fetch(location.href, { method: "POST", body });
    if (answer.redirected) return location.assign(answer.url);
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    const main = document.querySelector("main");
    const files = chosen.files;
    main.replaceChildren(...page.querySelector("main").childNodes);
    const input = main.querySelector("input[type='file']");
    if (input) input.files = files;
    main.querySelector("[aria-invalid='true'], [data-outcome]")?.focus();
  } catch {
    status.textContent =
      "No answer came, so the file may or may not have arrived. Press again: nothing is done twice. " +
      "If the file has changed since you chose it, choose it again.";
    for (const button of buttons) button.disabled = false;
  }
});

// What was found, and what was agreed to, belong to the file and the options that were checked.
document.addEventListener("input", ({ target }) => {
  if (!target.form || target.name.startsWith("allow_")) return;
  for (const outcome of document.querySelectorAll("[data-outcome]")) outcome.remove();
  if (target.type !== "file") return;
  for (const consent of target.form.querySelectorAll("[name^='allow_']")) consent.closest(".field").remove();
  for (const fault of target.closest(".field").querySelectorAll(".fault")) fault.remove();
  target.removeAttribute("aria-invalid");
});

// Browsers offer the clipboard only over HTTPS and on loopback.
for (const button of navigator.clipboard ? document.querySelectorAll("[data-copy]") : []) {
  const field = document.getElementById(button.dataset.copy);
  button.hidden = false;
  button.addEventListener("click", async () => {
    field.select();
    await navigator.clipboard.writeText(field.value);
    button.textContent = "Copied";
  });
}
