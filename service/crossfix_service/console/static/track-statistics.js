// The chosen track's bias significance and error statistics.

import { get, networkPath } from "./api.js";
import { html } from "./dom.js";

const REFRESH_MS = 2000;

export class TrackStatistics {
  #answer = null;
  #asked = null;

  constructor(onChange) {
    this.onChange = onChange;
  }

  /** The tables as they are known now. The node keeps none for the past. */
  of(scene, track) {
    if (scene.isPast) return [];
    this.#refresh(scene, track);
    const answer = this.#answer?.scene === scene && this.#answer.id === track.id ? this.#answer : {};
    return [
      answer.significance && significanceTable(answer.significance),
      answer.errors && errorTable(answer.errors),
      answer.failure && html("p", { class: "warning" }, `No error statistics: ${answer.failure}`),
    ];
  }

  async #refresh(scene, track) {
    const last = this.#asked?.scene === scene && this.#asked.id === track.id ? this.#asked : null;
    if (last && (last.resting || last.track === track)) return;
    const asked = (this.#asked = { scene, id: track.id, track, resting: true });
    const row = async (route) => {
      const body = await get(`${networkPath(scene.name)}/${route}`);
      return body.tracks.find(({ id }) => id === track.id);
    };
    const answer = await Promise.all([row("bias-significance"), row("error-statistics")]).then(
      ([significance, errors]) => ({ significance, errors }),
      (error) => ({ failure: error.message }),
    );
    if (this.#asked !== asked) return;
    this.#answer = { scene, id: track.id, ...answer };
    this.onChange();
    setTimeout(() => {
      asked.resting = false;
      this.onChange();
    }, REFRESH_MS);
  }
}

function significanceTable({ uncorrected, residual }) {
  const parts = ["position", "velocity", "state"];
  return table(["Bias significance λ", ...parts], {
    "Without correction": parts.map((part) => uncorrected[part]),
    "What remains": parts.map((part) => residual[part]),
  });
}

function errorTable(errors) {
  const sigmas = (covariance) => covariance.map((row, index) => Math.sqrt(Math.max(row[index], 0)));
  const axes = [..."xyz"].slice(0, errors.mean_error.length / 2);
  return table(["Errors, m and m/s", ...axes, ...axes.map((axis) => `v${axis}`)], {
    "Mean, uncorrected": errors.mean_error,
    "σ from noise": sigmas(errors.filter_covariance),
    "σ from bias": sigmas(errors.bias_covariance),
    "σ in all": sigmas(errors.total_covariance),
  });
}

function table(header, rows) {
  const cell = (value) =>
    html(
      "td",
      {},
      value
        .toFixed(Math.abs(value) < 10 ? 2 : 0)
        .replace(/^-(?=0\.00$)/, "")
        .replace("-", "−"),
    );
  const lines = Object.entries(rows).map(([name, values]) =>
    html("tr", {}, html("th", {}, name), ...values.map(cell)),
  );
  const head = html("thead", {}, html("tr", {}, ...header.map((name) => html("th", {}, name))));
  return html("table", {}, head, html("tbody", {}, ...lines));
}
