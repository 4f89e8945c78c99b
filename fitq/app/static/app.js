// What Shiny's own controls do not do. Text from the server is only ever set as text.
"use strict";

const element = (id) => document.getElementById(id);

// The browser's own slider, as a Shiny input.
function describe(slider) {
  const change = Number(slider.value);
  const words = change ? `${Math.abs(change)}% ${change > 0 ? "more" : "less"}` : "as now";
  slider.setAttribute("aria-valuetext", words);
  slider.parentElement.querySelector("output").textContent = words;
}

Shiny.inputBindings.register(
  Object.assign(new Shiny.InputBinding(), {
    find: (scope) => $(scope).find("input.change"),
    initialize: describe,
    getValue: (slider) => Number(slider.value),
    getRatePolicy: () => ({ policy: "debounce", delay: 120 }),
    subscribe(slider, changed) {
      slider.addEventListener("input", () => {
        describe(slider);
        changed(true);
      });
    },
    receiveMessage(slider, { value }) {
      slider.min = Math.min(-50, value);
      slider.max = Math.max(100, value);
      slider.value = value;
      slider.dispatchEvent(new Event("input"));
    },
  }),
  "fitq.slider",
);

document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-sends]");
  if (button) Shiny.setInputValue(button.dataset.sends, button.value, { priority: "event" });
});

// A column pasted from a spreadsheet would otherwise lose its line breaks in some browsers.
document.addEventListener("paste", (event) => {
  const text = event.clipboardData.getData("text");
  if (event.target.type === "text" && /[\t\n]/.test(text)) {
    event.preventDefault();
    document.execCommand("insertText", false, text.trim().replace(/\s+/g, " "));
  }
});

function note(beside, text) {
  const message = Object.assign(document.createElement("p"), { className: "problem" });
  message.textContent = text;
  beside.append(message);
  return message;
}

// Files: a drop on the zone, and the size limit, which the server also checks.
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  event.preventDefault();
  const input = [...document.querySelectorAll(".drop-zone input")].find((x) => x.offsetParent);
  if (input && event.dataTransfer.files.length) {
    input.files = event.dataTransfer.files;
    input.dispatchEvent(new Event("change", { bubbles: true }));
  }
});
document.addEventListener(
  "change",
  (event) => {
    const input = event.target;
    if (input.type !== "file") return;
    input.parentElement.querySelector(".problem")?.remove();
    const large = [...input.files].find((file) => file.size > Number(input.dataset.mostBytes));
    if (large) {
      event.stopPropagation();
      const remedy = "export fewer columns or a shorter period";
      note(input.parentElement, `${large.name} is over 1 GB, which is fitq's limit: ${remedy}.`)
        .setAttribute("role", "alert");
      input.value = "";
    }
  },
  true,
);

Shiny.addCustomMessageHandler("status", ({ bar, label, step }) => {
  const status = element(`${bar}_status`);
  const tab = element(`${bar}_tab`);
  const results = tab.querySelector(".results");
  if (!label && status.contains(document.activeElement)) results.focus();
  if (!label) results.scrollTop = 0;
  status.hidden = !label;
  tab.classList.toggle("working", Boolean(label));
  for (const button of tab.querySelectorAll(".actions button")) {
    button.setAttribute("aria-disabled", Boolean(label));
  }
  const [title, progress, detail] = status.children;
  if (title.textContent !== (label ?? "")) title.textContent = label;
  detail.textContent = step?.total ? `${step.stage}: ${step.done} of ${step.total}` : (step?.stage ?? "");
  if (step?.total) Object.assign(progress, { max: step.total, value: step.done });
  else progress.removeAttribute("value");
});

Shiny.addCustomMessageHandler("mark", ({ id, style, on }) => {
  element(id).classList.toggle(style, on);
});

// An answer must not seem to belong to settings that it was not made with. Sliders redraw it.
document.addEventListener("input", ({ target }) => {
  if (target.matches(".controls :not(.change)")) target.closest(".columns").classList.add("changed");
});

// Each arrow key changes a menu, which must not then be scrolled out of sight.
let isUsingArrows = false;
document.addEventListener("keydown", ({ key }) => (isUsingArrows = key.startsWith("Arrow")));
document.addEventListener("pointerdown", () => (isUsingArrows = false));

function remedyButton(words) {
  const button = document.createElement("button");
  button.dataset.sends = "remedy";
  const properties = { type: "button", value: words, textContent: `Use “${words}”` };
  return Object.assign(button, properties, { className: "btn btn-plain" });
}

Shiny.addCustomMessageHandler("problems", ({ tab, problems }) => {
  const pane = element(`${tab}_tab`);
  const earlier = [...pane.querySelectorAll(".control > .problem")];
  const hadFocus = earlier.some((old) => old.contains(document.activeElement));
  for (const old of earlier) old.remove();
  for (const old of pane.querySelectorAll("[aria-invalid]")) {
    old.removeAttribute("aria-invalid");
    old.removeAttribute("aria-describedby");
  }
  const isOffered = (control) => control.closest("[data-display-if]")?.style.display !== "none";
  const messages = problems.flatMap(({ text, options, remedies }, place) => {
    const control = options
      .flatMap((name) => [...pane.querySelectorAll(`[data-options~="${CSS.escape(name)}"]`)])
      .find((each) => tab === "data" || isOffered(each));
    if (!control) return [];
    const message = Object.assign(note(control, text), { id: `${tab}_problem_${place}` });
    message.append(...remedies.map(remedyButton));
    const input = control.querySelector("select, input");
    input?.setAttribute("aria-invalid", true);
    input?.setAttribute("aria-describedby", message.id);
    control.closest("details")?.setAttribute("open", "");
    return [message];
  });
  const fresh = messages.find((x) => !earlier.some((old) => old.textContent === x.textContent));
  if (hadFocus) (fresh?.querySelector("button") ?? pane.querySelector(".results")).focus();
  if (fresh && !isUsingArrows) {
    setTimeout(() => fresh.parentElement?.scrollIntoView({ block: "nearest" }), 100);
  }
});

// The first choice of a menu says which column the reader found.
let found = {};
function showFound() {
  for (const option of document.querySelectorAll('#data_tab option[value=""]')) {
    option.textContent = found[option.parentElement.id] ?? option.textContent;
  }
}
Shiny.addCustomMessageHandler("found", (message) => {
  found = message;
  showFound();
});
$(document).on("shiny:updateinput", () => setTimeout(showFound));

// A button that leads to another tab takes the keyboard with it.
$(document).on("shown.bs.tab", ({ target }) => target.focus());
$(document).on("shiny:disconnected", () => (element("stopped").hidden = false));
