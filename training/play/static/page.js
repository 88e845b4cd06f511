// The page: joining, playing and the board. The game itself is kept by the server.

import { chart } from "./charts.js";
import { html, number } from "./elements.js";
import { Sliders } from "./sliders.js";

const BOARD_SECONDS = 5;
const KINDS = {
  exact: "The optimum is proven.",
  grid: "The optimum is the best on a grid, so a little more may be possible.",
};
const UNPROVEN = "The optimum is the best that was found, so more may be possible.";
const NO_SERVER = "The server does not answer. Try again in a moment.";

const $ = (id) => document.getElementById(id);
const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1).replace(/\.$/, "")}.`
  .replaceAll(" <= ", "\u00a0≤\u00a0").replaceAll(" - ", "\u00a0−\u00a0");
const percent = (share) => (share === null ? "" : `${(100 * share).toFixed(1)}%`);
const money = (amount) => `${number(amount)} ${about.currency}`;

// The lecturer's key leaves the address bar, which a projector would show.
const linked = location.hash.match(/^#lecturer=([\w-]+)$/);
if (linked) {
  sessionStorage.lecturer = linked[1];
  history.replaceState(null, "", location.pathname);
}
addEventListener("hashchange", () => location.reload());

let about, game, sliders;

async function call(path, body) {
  const token = sessionStorage.lecturer ?? localStorage.player ?? "";
  const response = await fetch(`api/${path}`, {
    method: body ? "POST" : "GET",
    headers: { Authorization: `Bearer ${token}`, "Content-Type": "application/json" },
    body: JSON.stringify(body),
  }).catch(() => Promise.reject(new Error(NO_SERVER)));
  if ($("error").textContent === NO_SERVER) $("error").textContent = "";
  if (response.ok) return path.endsWith(".csv") ? response.blob() : response.json();
  const { error } = await response.json().catch(() => ({ error: response.statusText }));
  throw Object.assign(new Error(sentence(error)), { status: response.status });
}

async function report(error) {
  if (error.status === 401) { // a new visitor, or a server that was started again
    (sessionStorage.lecturer ? sessionStorage : localStorage).clear();
    if (game || !$("board").hidden) return location.reload();
    showOnly("about", "join");
    return $("name").focus();
  }
  $("error").textContent = error.message;
  if (error.status === 409) show(await call("game")); // another tab has moved
}

/** An event handler that runs one at a time, and shows what goes wrong. */
const action = (work) => async (event) => {
  event?.preventDefault();
  if (document.body.classList.contains("busy")) return;
  document.body.classList.add("busy");
  $("error").textContent = "";
  try {
    await work();
  } catch (error) {
    await report(error);
  } finally {
    document.body.classList.remove("busy");
  }
};

function showOnly(...ids) {
  for (const card of document.querySelectorAll(".card")) card.hidden = !ids.includes(card.id);
  document.body.classList.toggle("playing", ids.includes("decide"));
}

function show(state) {
  const { name, step, gain, counts, known, answer, end } = (game = state);
  showOnly("about", "board", answer && "answer", ...(end ? ["end"] : ["known", "decide"]));
  const stage = end ? "finished" : `step ${step + 1} of ${about.steps}`;
  $("status").replaceChildren(
    html("bdi", {}, name), `${counts ? "" : " (practice)"} · ${stage} · gain `, html("b", {}, money(gain)),
  );
  Object.assign($("progress"), { hidden: false, max: about.steps, value: step });
  $("last-gain").textContent = answer ? `Step ${step} gained ${money(answer.gain)}.` : "";
  if (answer) {
    $("answer-title").textContent = `The answer to step ${step}`;
    $("answer-charts").replaceChildren(...answer.charts.map(chart));
    $("answer-text").textContent = answer.text;
  }
  refreshBoard();
  if (end) return showEnd(end);
  const more = known.text.split("\n");
  $("known-line").textContent = more[0].endsWith(":") ? "" : more.shift(); // a table keeps its heading
  $("known-text").textContent = more.join("\n");
  $("known-more").hidden = !more.length;
  $("known-charts").replaceChildren(...known.charts.map(chart));
  $("hold").hidden = step + 1 === about.steps;
  sliders ??= new Sliders($("sliders"), state.decision, () => check().catch(report));
  sliders.begin(state.decision);
  showProblem("");
}

function showEnd({ gain, optimal_gain, agent_gain, regret, share, kind, charts }) {
  const tiles = [["Your regret", regret], ["Your gain", gain], ["The optimum", optimal_gain]];
  if (agent_gain !== null) tiles.push(["The shipped agent", agent_gain]);
  $("score").replaceChildren(
    ...tiles.map(([name, amount]) => html("div", {}, html("dt", {}, name), html("dd", {}, money(amount)))),
  );
  $("verdict").textContent = [
    share === null ? "" : `You reached ${percent(share)} of the optimum.`,
    KINDS[kind] ?? UNPROVEN,
    "It knew the whole episode in advance.",
    agent_gain === null ? "" : `The trained agent that ships with es_gym regrets ${money(optimal_gain - agent_gain)}.`,
  ].join(" ");
  $("end-charts").replaceChildren(...charts.map(chart));
  $("about").open = false;
  $("end-title").focus();
}

function showProblem(text, mendable = false) {
  $("problem").textContent = text;
  $("mend").hidden = !mendable;
}

/** Ask whether the sliders stand at a legal decision. Returns a mended one if they do not. */
async function check() {
  const asked = { step: game.step, decision: [...sliders.values] };
  const { problem, mended } = await call("check", asked).catch((error) =>
    error.status === 409 ? {} : Promise.reject(error), // a move overtook the question
  );
  if (asked.step === game.step && `${asked.decision}` === `${sliders.values}`) {
    showProblem(problem ? sentence(problem) : "", Boolean(problem));
  }
  return mended;
}

async function mend() {
  const mended = await check();
  if (!mended) return false;
  const reason = $("problem").textContent;
  sliders.set(mended);
  showProblem(`${reason} The sliders have moved to a legal decision, which is not played yet.`);
  $("play").focus();
  return true;
}

async function move(hold) {
  try {
    show(await call("move", { step: game.step, decision: sliders.values, hold }));
  } catch (error) {
    if (error.status !== 400 || !(await mend())) throw error;
  }
}

async function refreshBoard() {
  if ($("board").hidden || document.hidden) return;
  const reply = await call("board").catch(report);
  if (!reply) return;
  const { rows } = reply;
  const regrets = game ? rows.some((row) => row.regret !== null) : $("regrets").checked;
  const columns = ["Rank", "Name", `Gain, ${about.currency}`, ...(regrets ? ["Regret", "Share"] : [])];
  $("columns").replaceChildren(...columns.map((name) => html("th", { scope: "col" }, name)));
  $("rows").replaceChildren(...rows.map(({ rank, name, steps, gain, regret, share }) => {
    const figures = rank ? [number(gain), number(regret), percent(share)] : [`at step ${steps + 1}`, "", ""];
    const cells = [rank ?? "", name, ...figures].slice(0, columns.length);
    return html("tr", { "aria-current": name === game?.name }, ...cells.map((cell) => html("td", {}, cell)));
  }));
}

async function enter() {
  about = await call("about");
  document.title = $("title").textContent = about.env;
  $("story").textContent = about.story;
  $("rule").textContent = about.rule && sentence(`legal: ${about.rule}`);
  $("name").maxLength = about.longest_name;
  if (sessionStorage.lecturer) {
    await call("board");
    showOnly("about", "board");
    $("lecturer").hidden = false;
    $("invitation").replaceChildren("Join at ", html("b", {}, location.href));
    refreshBoard();
  } else {
    show(await call("game"));
    $("about").open = false;
  }
}

$("join").onsubmit = action(async () => {
  localStorage.player ??= (await call("join", { name: $("name").value })).token;
  await enter();
  $("sliders").querySelector("input")?.focus({ preventScroll: true });
});
$("decide").onsubmit = action(() => move(false));
$("hold").onclick = action(async () => {
  if (confirm(`Play this decision in all ${about.steps - game.step} remaining steps?`)) await move(true);
});
$("mend").onclick = action(mend);
$("again").onclick = action(async () => {
  show(await call("again", {}));
  $("sliders").querySelector("input").focus();
});
$("regrets").onchange = refreshBoard;
$("save").onclick = action(async () => {
  const href = URL.createObjectURL(await call("board.csv"));
  html("a", { href, download: `board-${about.env}-${about.date}.csv` }).click();
});

setInterval(refreshBoard, 1000 * BOARD_SECONDS);
action(enter)();
