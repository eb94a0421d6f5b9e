// Asking before an action. A dialog shows what was true when it opened, and never changes.

import { post, Refusal, route } from "./api.js";
import { h } from "./dom.js";
import { live, mayOperate, refresh } from "./live.js";
import { sentence } from "./say.js";

export const REASON = { name: "reason", label: "Reason", required: true };

let hiding = 0;

export function tell(text, failed = false) {
  const said = document.getElementById("said");
  said.replaceChildren(h("p", { class: failed && "refused" }, sentence(text)));
  clearTimeout(hiding);
  hiding = setTimeout(() => said.replaceChildren(), failed ? 15000 : 4000);
}

export const explain = (error) =>
  error instanceof Refusal
    ? `Refused: ${error.message}`
    : "No answer from the service, so this may or may not have been done. Check at the plant.";

/** An action that needs no second thought. */
export async function send(path, body) {
  try {
    const answer = await post(path, body);
    if (answer?.text) tell(answer.text);
    return answer;
  } catch (error) {
    tell(explain(error), true);
  } finally {
    refresh();
  }
}

export function field({ label, options, ...given }) {
  const numeric = given.type === "number" ? { step: "any", inputmode: "decimal" } : {};
  const input = options
    ? h("select", given, options.map(([value, text]) => h("option", { value }, text)))
    : h("input", { autocomplete: "off", maxlength: 2000, ...numeric, ...given });
  return given.type === "checkbox" ? h("label.tick", input, label) : h("label", h("span", label), input);
}

/** A dialog blocks the page, so it has its own Stop for any dam whose gates may be about to move. */
function stops(close) {
  const busy = ([, dam]) => dam.mode === "automatic" || ["sounding", "clearing", "moving"].includes(dam.command?.stage);
  return Object.entries(mayOperate() ? live.state.dams : {}).filter(busy).map(([name]) =>
    h("button.stop", { type: "button", onclick: () => (send(route("reservoirs", name, "stop")), close()) }, `■ Stop ${name}`));
}

/** Resolves to whether it was done. The focus starts off the button that acts. */
export function ask({ title, body, fields = [], confirm, run }) {
  const fault = h("p.refused", { role: "alert" });
  const go = h("button.primary", { type: "submit" }, confirm);
  const back = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  back.autofocus = !fields.some((each) => each.required);

  async function onsubmit(event) {
    event.preventDefault();
    go.disabled = true;
    try {
      const answer = await run(Object.fromEntries(new FormData(event.target)));
      dialog.close("done");
      if (answer?.text) tell(answer.text);
    } catch (error) {
      [fault.textContent, go.disabled] = [explain(error), false];
    }
    refresh();
  }

  const dialog = h("dialog", { "aria-label": title },
    h("form", { onsubmit }, h("h2", title), body, fields.map(field), fault, h("div.buttons", stops(() => dialog.close()), back, go)));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((done) => {
    dialog.onclose = () => (dialog.remove(), done(dialog.returnValue === "done"));
  });
}
