// The page knows nothing of trials. It tells Python what the user did, and shows what comes back.

const FRAME = `
  <header><div data-region="title"></div><nav data-region="actions"></nav></header>
  <aside><div data-region="choices"></div><div data-region="controls"></div></aside>
  <main>
    <div data-region="status">
      <p>Connecting… In a notebook that was opened again, run this cell to start the page.</p>
    </div>
    <div data-region="headlines"></div>
    <div data-region="pin"></div>
    <section data-region="figures"></section>
    <div class="pictures">
      <section data-region="truth"></section>
      <section data-region="example"></section>
    </div>
    <section data-region="notes"></section>
    <section data-region="words"></section>
  </main>`;

const STOPPED = `<p class="failure" role="alert">
  The page has stopped. Reload it or, if artrial has ended, start it again.</p>`;

// A slider that rests this long is sent, though it is still held.
const REST_MS = 250;

export function render({ model, view }) {
  const page = document.createElement("div");
  page.className = "page";
  page.innerHTML = FRAME;
  const all = (selector) => [...page.querySelectorAll(selector)];
  const regions = new Map(all("[data-region]").map((each) => [each.dataset.region, each]));
  const send = (...message) => model.send_msg(message);
  let entries = [];
  let faint = [];
  let resting;

  function fade(names) {
    faint = names;
    for (const [name, region] of regions) region.classList.toggle("faint", faint.includes(name));
    for (const button of all("[data-needs-figures]")) button.disabled = faint.includes("figures");
  }

  // Python may be busy or gone, and old figures must not pass for those of the new value.
  function change(...message) {
    fade([...faint, "headlines", "figures"]);
    send(...message);
  }

  function enter(control) {
    clearTimeout(resting);
    const box = control.querySelector("[type=text]");
    control.classList.remove("editing");
    change("enter", entries[all(".control").indexOf(control)].name, box.value);
  }

  page.addEventListener("input", ({ target }) => {
    const control = target.closest(".control");
    control?.classList.add("editing");
    if (target.type === "range") {
      control.querySelector("[type=text]").value = target.value;
      clearTimeout(resting);
      resting = setTimeout(() => enter(control), REST_MS);
    }
  });
  page.addEventListener("change", ({ target }) => {
    const control = target.closest(".control");
    if (!control) change(target.name, target.selectedIndex);
    else if (control.classList.contains("editing")) enter(control);
  });
  page.addEventListener("focusout", ({ target }) => {
    // An edit that was undone by hand raises no change.
    if (target.type === "text") target.closest(".control").classList.remove("editing");
  });
  page.addEventListener("click", ({ target }) => {
    const asked = target.closest("[data-send]")?.dataset;
    if (asked) send(asked.send, ...(asked.with ? [asked.with] : []));
  });
  // A notebook would take the keys for its own shortcuts.
  page.addEventListener("keydown", (event) => {
    if (event.target.matches("input, select, button")) event.stopPropagation();
  });

  model.on("msg:custom", (news) => {
    const focused = page.getRootNode().activeElement;
    for (const [name, region] of regions) {
      if (name in news) region.innerHTML = news[name];
    }
    if (focused?.name && !focused.isConnected) page.querySelector(`[name=${focused.name}]`)?.focus();
    entries = news.entries ?? entries;
    if (news.entries || news.controls) all(".control").forEach((each, at) => fill(each, entries[at]));
    fade(news.faint ?? faint);
    if (news.file) save(news.file);
  });
  model.on("after_render", () => send("open"));
  view.model.document.on_event("connection_lost", () => {
    regions.get("status").innerHTML = STOPPED;
    for (const each of all("input, select, button")) each.disabled = true;
  });
  return page;
}

function fill(control, { text, slider, was, problem }) {
  const range = control.querySelector("[type=range]");
  range.hidden = !slider;
  if (!control.classList.contains("editing")) {
    control.querySelector("[type=text]").value = text;
    if (slider && !problem) [range.min, range.max, range.step, range.value] = slider;
  }
  control.querySelector(".was").textContent = was === null ? "" : `was ${was}`;
  control.querySelector(".problem").textContent = problem;
  control.classList.toggle("changed", was !== null);
  control.classList.toggle("refused", Boolean(problem));
}

function save({ name, base64 }) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}
