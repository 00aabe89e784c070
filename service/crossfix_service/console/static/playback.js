// The timeline under the map: it shows the present, or plays the history.

import { byId, setText } from "./dom.js";
import { historyStart } from "./past.js";
import { Reel } from "./reel.js";

const STEP_MS = 100;

export class Playback {
  /** The scene at the time chosen, or null while the present is shown. */
  past = null;
  #scene = null;
  #time = null;
  #reel = null;
  #loading = false;
  #timer = null;
  #slider = byId("when");

  constructor(onChange) {
    this.onChange = onChange;
    this.#slider.addEventListener("input", () => this.#seek(this.#slider.valueAsNumber));
    byId("play").addEventListener("click", () => (this.#timer ? this.#pause() : this.#play()));
    byId("now").addEventListener("click", () => this.stop());
  }

  /** Keeps the timeline's ends on the live scene. */
  follow(scene) {
    this.#scene = scene;
    const known = scene.start !== null && scene.time !== null;
    this.#slider.disabled = byId("play").disabled = !known;
    if (!known) return;
    Object.assign(this.#slider, { min: scene.start, max: scene.time });
    if (this.#time === null) this.#slider.value = scene.time;
    else if (this.#reel && this.#reel.scene !== scene) this.#show();
  }

  stop() {
    this.#pause();
    [this.past, this.#time, this.#reel] = [null, null, null];
    byId("now").disabled = true;
    setText(byId("playback-note"), "");
    this.onChange();
  }

  #play() {
    this.#seek(this.#time ?? this.#scene.start);
    setText(byId("play"), "Pause");
    let last = performance.now();
    this.#timer = setInterval(() => {
      const elapsed = (performance.now() - last) / 1000;
      last += 1000 * elapsed;
      if (!this.#loading) this.#seek(this.#time + elapsed * Number(byId("speed").value));
    }, STEP_MS);
  }

  #pause() {
    clearInterval(this.#timer);
    this.#timer = null;
    setText(byId("play"), "Play");
  }

  #seek(time) {
    if (time >= this.#scene.time) return this.stop();
    this.#slider.value = this.#time = time;
    byId("now").disabled = false;
    this.#show();
  }

  async #show() {
    if (this.#loading) return;
    this.#loading = true;
    try {
      // The slider may move on while a page is on its way.
      while (this.#time !== null && !this.#reel?.holds(this.#scene, this.#time)) {
        const scene = this.#scene;
        if (scene.time === null || this.#time > scene.time) return this.stop();
        // Retention moves the start on.
        [this.#reel, scene.start] = await Promise.all([Reel.load(scene, this.#time), historyStart(scene)]);
      }
      if (this.#time === null) return;
      this.past = this.#reel.at(this.#time);
      setText(byId("playback-note"), "");
      this.onChange();
    } catch (error) {
      this.#pause();
      setText(byId("playback-note"), `No history: ${error.message}`);
    } finally {
      this.#loading = false;
    }
  }
}
