// The page: joining, playing and the board. The game itself is kept by the server.

import { chart } from "./charts.js";
import { html, number, table } from "./elements.js";
import { oneAtATime } from "./presses.js";
import { Sliders } from "./sliders.js";

const BOARD_SECONDS = 5;
const KINDS = {
  exact: "The optimum is proven.",
  grid: "The optimum is the best on a grid, so a little more may be possible.",
};
const UNPROVEN = "The optimum is the best that was found, so more may be possible.";
const NO_SERVER = "The server does not answer. Try again in a moment.";
const WRONG_LINK = "This lecturer's link is not valid. It is incomplete, or the server has been started again and has "
  + "a new one. Open the link that the command printed last, or reload this page to join as a player.";

const $ = (id) => document.getElementById(id);
const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1).replace(/\.$/, "")}.`
  .replaceAll(" <= ", "\u00a0≤\u00a0").replaceAll(" - ", "\u00a0−\u00a0");
const percent = (share) => (share === null ? "" : `${(100 * share).toFixed(1)}%`);
const money = (amount) => `${number(amount)} ${about.currency}`;

// The lecturer's key leaves the address bar, which a projector would show.
if (location.hash) {
  sessionStorage.lecturer = encodeURIComponent(location.hash.replace(/^#lecturer=/, ""));
  history.replaceState(null, "", location.pathname);
}
addEventListener("hashchange", () => location.reload());

const stored = (key) => JSON.parse(localStorage.getItem(`es-gym ${key}`)) ?? {};
const store = (key, value) => localStorage.setItem(`es-gym ${key}`, JSON.stringify(value));

const lecturer = "lecturer" in sessionStorage;
let token = sessionStorage.lecturer ?? stored("player").token ?? "";
let about, game, sliders, entered, lostToken;

async function call(path, body) {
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
  if (error.status === 401) return entered ? location.reload() : showEntrance();
  $("error").textContent = error.message;
  if (error.status === 409) show(await call("game")); // another tab has moved, or a reply was lost
}

/** For someone whom the server does not know: a new visitor, or one from before it was started again. */
function showEntrance() {
  if (lecturer) {
    delete sessionStorage.lecturer;
    $("notice").textContent = WRONG_LINK;
    return showOnly();
  }
  const { name } = stored("player");
  if (name) {
    lostToken = token;
    $("notice").textContent = `The server has been started again, so your game as ${name} has ended. Join to start a new one.`;
    $("name").value = name;
  }
  showOnly("about", "join");
  $("name").focus({ preventScroll: true }); // the rules above it come first
}

/** The handler of a press, which shows what goes wrong. */
const action = (work) => oneAtATime(async () => {
  $("error").textContent = "";
  await work().catch(report);
});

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
    $("accounts").replaceChildren(table(answer.accounts));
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
  sliders ??= new Sliders($("sliders"), state.decision, { onChanged: saveDraft, onSettled: () => check().catch(report) });
  sliders.begin(state.decision);
  showProblem("");
  const draft = stored("draft");
  if (draft.place === place()) {
    sliders.set(draft.values);
    sliders.onSettled();
  }
}

/** Numbers that are set but not played outlive a reload. They belong to one step of one try. */
const place = () => `${token} ${game.counts} ${game.step}`;
const saveDraft = () => store("draft", { place: place(), values: sliders.values });

function showEnd({ gain, optimal_gain, agent_gain, regret, share, kind, tables, charts }) {
  $("end-title").textContent = `Your result for ${about.dates}`;
  const tiles = [["Your regret", regret], ["Your gain", gain], ["The optimum", optimal_gain]];
  if (agent_gain !== null) tiles.push(["The shipped agent", agent_gain]);
  $("score").replaceChildren(
    ...tiles.map(([name, amount]) => html("div", {}, html("dt", {}, name), html("dd", {}, money(amount)))),
  );
  $("verdict").textContent = [
    share === null ? "" : `You reached ${percent(share)} of the optimum.`,
    KINDS[kind] ?? UNPROVEN,
    `It knew the whole episode${about.privacy && ", and the private costs,"} in advance.`,
    agent_gain === null ? "" : `The trained agent that ships with es_gym regrets ${money(optimal_gain - agent_gain)}.`,
  ].join(" ");
  $("end-tables").replaceChildren(...tables.map(table));
  $("end-charts").replaceChildren(...charts.map(chart));
  $("about").open = false;
  $("end-title").focus();
}

function showProblem(text, mendable = false) {
  $("problem").textContent = text;
  $("mend").hidden = !mendable;
}

/** Show what is wrong with the sliders' decision. Returns that, and a mended decision if there is one. */
async function check() {
  if (sliders.empty()) {
    const problem = `Give a number for “${sliders.empty()}”: its box is empty.`;
    showProblem(problem);
    return { problem };
  }
  const asked = { step: game.step, decision: [...sliders.values] };
  const reply = await call("check", asked).catch((error) =>
    error.status === 409 ? {} : Promise.reject(error), // a move overtook the question
  );
  if (asked.step === game.step && `${asked.decision}` === `${sliders.values}`) {
    showProblem(reply.problem ? sentence(reply.problem) : "", Boolean(reply.problem));
  }
  return reply;
}

async function mend() {
  const { problem, mended } = await check();
  if (!mended) return;
  sliders.set(mended);
  saveDraft();
  showProblem(`${sentence(problem)} The sliders have moved to a legal decision, which is not played yet.`);
  $("play").focus();
}

async function move(hold) {
  if (sliders.empty()) return check();
  try {
    const state = await call("move", { step: game.step, decision: sliders.values, hold });
    store("draft", {});
    show(state);
  } catch (error) {
    if (error.status !== 400 || !(await check()).problem) throw error;
  }
}

async function askToHold() {
  if ((await check()).problem) return;
  const mending = about.fixed_limits ? "" : " Where it is no longer legal, a legal one near it is played.";
  $("hold-question").textContent = `Play this decision in all ${about.steps - game.step} remaining steps?${mending}`;
  $("holding").showModal();
}

/** The token is stored before it is sent, so that a lost reply cannot strand the name. */
async function join() {
  token = stored("player").token; // an earlier try or another tab may have joined
  if (!token || token === lostToken) {
    token = crypto.getRandomValues(new Uint8Array(16)).reduce((all, byte) => all + byte.toString(16).padStart(2, "0"), "");
    store("player", { token });
  }
  await call("join", { name: $("name").value, token });
  await enter();
  scrollTo(0, 0);
  $("sliders").querySelector("input")?.focus({ preventScroll: true });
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
  document.title = about.env;
  $("title").replaceChildren(`${about.env} `, html("small", {}, about.dates));
  $("briefing").replaceChildren(...[...about.briefing, about.privacy, about.rates].map((text) => html("p", {}, text)));
  $("private").hidden = !about.privacy;
  $("privacy").textContent = about.privacy;
  $("rates").textContent = about.rates;
  $("rule").textContent = about.rule && sentence(`legal: ${about.rule}`);
  $("name").maxLength = about.longest_name;
  if (lecturer) {
    await call("board");
    showOnly("about", "board");
    $("lecturer").hidden = false;
    $("invitation").replaceChildren("Join at ", html("b", {}, location.href));
    refreshBoard();
  } else {
    show(await call("game"));
    store("player", { token, name: game.name });
    $("about").open = false;
  }
  $("notice").textContent = "";
  entered = true;
}

$("join").onsubmit = action(join);
$("decide").onsubmit = action(() => move(false));
$("hold").onclick = action(askToHold);
$("hold-no").onclick = action(async () => $("holding").close());
$("hold-yes").onclick = action(async () => {
  $("holding").close();
  await move(true);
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
enter().catch(report);
