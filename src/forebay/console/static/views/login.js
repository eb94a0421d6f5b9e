import { post } from "../api.js";
import { explain, field } from "../dialog.js";
import { h } from "../dom.js";
import { live, refresh } from "../live.js";

let fault = "";

async function logIn(name, password) {
  try {
    await post("login", { name, password });
    fault = "";
  } catch (error) {
    fault = explain(error);
  }
  refresh();
}

/** The demo prints an address that ends "#login/NAME/PASSWORD". */
export async function byAddress() {
  const [view, name, password] = location.hash.slice(1).split("/");
  if (view === "login" && name === "visitor" && password) {
    history.replaceState(null, "", "#overview");
    await logIn(name, password);
  }
}

function onsubmit(event) {
  event.preventDefault();
  const { name, password } = Object.fromEntries(new FormData(event.target));
  logIn(name, password).then(live.onchange);
}

export const render = () =>
  h("main.login", { "data-key": "login" },
    h("form.card", { onsubmit },
      h("h1", "Forebay"),
      field({ name: "name", label: "Name", required: true, autocomplete: "username", autocapitalize: "none", autofocus: true }),
      field({ name: "password", label: "Password", type: "password", required: true, autocomplete: "current-password" }),
      h("p.refused", { role: "alert" }, fault),
      h("button.primary", "Log in"),
      h("p.quiet", "Users are made with ", h("code", "forebay user add"), ".")));
