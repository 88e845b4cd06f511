// One press does one thing: a double click, a double tap or a held key never does a second.

const PAUSE_MS = 500; // the usual longest gap within a double click

addEventListener("keydown", (event) => {
  if (event.repeat && event.key === "Enter") event.preventDefault();
}, { capture: true });

addEventListener("click", (event) => {
  if (event.detail < 2 || !event.target.closest("button")) return;
  event.preventDefault();
  event.stopPropagation();
}, { capture: true });

/** An event handler that runs alone. The page takes no press while it runs, or just after. */
export const oneAtATime = (work) => async (event) => {
  event.preventDefault();
  const { classList } = document.body;
  if (classList.contains("busy")) return;
  classList.add("busy");
  try {
    await work();
  } finally {
    setTimeout(() => classList.remove("busy"), PAUSE_MS);
  }
};
