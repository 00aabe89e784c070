// What happened before the stream was opened: the history of tracks and of biases.

import { get, networkPath } from "./api.js";

const PAGE_ROWS = 10000;
const BIAS_WINDOWS = 1000;

export async function loadPast(scene) {
  const [rows, start] = await Promise.all([
    rowsBefore(scene, scene.time),
    historyStart(scene),
    loadBiases(scene),
  ]);
  scene.addPastRows(rows);
  scene.start = start;
}

export const historyPage = (scene, query) =>
  get(`${networkPath(scene.name)}/history`, { limit: PAGE_ROWS, ...query });

/** The time of the oldest row that is kept. With none yet, the history starts now. */
export async function historyStart(scene) {
  const now = scene.time;
  return (await historyPage(scene, { limit: 1 })).rows[0]?.time ?? now;
}

/** The rows of a trail's length up to `until`, or as many of the last of them as a page holds. */
export async function rowsBefore(scene, until) {
  for (let seconds = scene.trailSeconds; ;) {
    const { rows, next } = await historyPage(scene, { since: until - seconds, until });
    // In a busy network a page ends too early; it then shows how many seconds a page holds.
    const held = rows.at(-1)?.time - rows[0]?.time;
    if (!next || !(held > 0)) return rows;
    seconds = 0.8 * held;
  }
}

async function loadBiases(scene) {
  const since = scene.time - BIAS_WINDOWS * scene.window;
  let cursor = null;
  do {
    const page = await get(`${networkPath(scene.name)}/biases/history`, { since, ...(cursor && { cursor }) });
    scene.addBiasEntries(page.rows);
    cursor = page.next;
  } while (cursor);
}
