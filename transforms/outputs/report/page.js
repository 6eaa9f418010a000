// The lists of exceptions. What each shows is kept in the history, so Back restores list and form alike.
document.querySelectorAll(".finder").forEach((finder) => {
  const { anchor } = finder.dataset;
  const [form, list, found] = [".filters", ".breaks", ".found"].map((part) => finder.querySelector(part));
  const known = JSON.parse(form.dataset.known);
  const lines = [...list.querySelectorAll("details")];
  const sorters = [...list.querySelectorAll(".headings button")];
  const keys = ["cause", "tariff", "status", "state", "group"];
  const cell = (line, column) => line.firstChild.children[column].textContent;
  const whole = (count) => count.toLocaleString("en");
  const linked = () => location.hash.startsWith(`#${anchor}?`);

  function say(text, command) {
    found.append(`${text} `);
    if (command) found.append(Object.assign(document.createElement("code"), { textContent: command }), " ");
  }

  function explain(id) {
    const word = /^[\w@%+=:,./-]+$/.test(id) ? id : `'${id.replaceAll("'", `'"'"'`)}'`;
    return `lifeconv explain STORE ${id.startsWith("-") ? "-- " : ""}${word}`;
  }

  function tell(view, id, shown, named) {
    found.replaceChildren();
    const group = known.groups[view.group];
    if (group) say(`${group.label}.`);
    say(`${whole(shown)} of the ${whole(lines.length)} listed.`);
    if (id) {
      if (named.length > shown) say(`The filters hide ${whole(named.length - shown)} with such an id.`);
      if (named.some((line) => cell(line, 0) === id)) return;
      if (Object.hasOwn(known.rejected, id)) return say(`A row of ${id} is rejected: ${known.rejected[id]}. See`, explain(id));
      const maybe = [
        known.unlisted && `one of the ${whole(known.unlisted)} exceptions that are not listed`,
        known.moreRejects && "among the rejects that are not listed",
        `${known.otherwise}, out of force, never converted or unknown`,
      ];
      say(`No listed policy has exactly this id, which does not mean that it is fine: it may be ${maybe.filter(Boolean).join(", or ")}. This tells:`, explain(id));
    } else if (group) {
      const lacking = group.policies - lines.filter((line) => line.dataset.group === view.group).length;
      if (lacking) say(`${whole(lacking)} more have this cause, and are not listed. For all of them:`, group.command || known.all);
    } else if (known.unlisted) {
      say(`${whole(known.unlisted)} more exceptions are not listed, and no filter covers them. For all:`, known.all);
    }
  }

  function ordered(column, sign) {
    const amount = (line) => parseFloat(cell(line, column).replaceAll(",", "").replace("−", "-")) || 0;
    const collator = new Intl.Collator("en", { numeric: true });
    const compare = column > 4 ? (a, b) => amount(a) - amount(b) : (a, b) => collator.compare(cell(a, column), cell(b, column));
    return sign ? [...lines].sort((a, b) => sign * compare(a, b)) : lines;
  }

  const kept = () => history.state?.[anchor];
  const keep = (view) => history.replaceState({ ...history.state, [anchor]: view }, "");
  const current = () => kept() ?? (linked() ? Object.fromEntries(new URLSearchParams(location.hash.split("?")[1])) : {});

  let order = "";
  function show(view) {
    for (const key of ["id", ...keys]) {
      if (form.elements[key].value !== (view[key] ?? "")) form.elements[key].value = view[key] ?? "";
    }
    const id = (view.id ?? "").trim();
    const named = lines.filter((line) => cell(line, 0).toLowerCase().includes(id.toLowerCase()));
    const shown = new Set(named.filter((line) => keys.every((key) => !view[key] || line.dataset[key] === view[key])));
    for (const line of lines) line.hidden = !shown.has(line);
    if (order !== (order = view.sign ? `${view.column} ${view.sign}` : "")) list.append(...ordered(view.column, view.sign));
    sorters.forEach((button, column) => (button.dataset.sign = column === view.column ? view.sign : ""));
    tell(view, id, shown.size, named);
  }

  let view = {};
  function change(next) {
    show((view = next));
    keep(view);
  }

  function arrive() {
    const followed = linked() && !kept();
    change(current());
    if (followed) {
      finder.scrollIntoView();
      form.elements.cause.focus({ preventScroll: true });
    }
  }

  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", ({ target }) => change({ ...view, [target.name]: target.value }));
  form.querySelector("button").addEventListener("click", () => change({}));
  sorters.forEach((button, column) => button.addEventListener("click", () =>
    change({ ...view, column, sign: column === view.column ? -view.sign : 1 })));
  // The browser would ignore a link to where it already is.
  document.addEventListener("click", ({ target }) => {
    if (linked() && target.hash === location.hash) {
      keep(null);
      arrive();
    }
  });
  addEventListener("popstate", arrive);
  addEventListener("pageshow", arrive);
});
