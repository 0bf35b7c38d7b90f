// Repeats a request, one at a time, and only while somebody can see the result.

export class Poller {
  #work;
  #interval;
  #timer = 0;
  #started = false;
  #busy = false;
  #again = false;

  /**
   * @param {number} interval Milliseconds from the end of one round to the start of the next.
   * @param {() => Promise<void>} work
   */
  constructor(interval, work) {
    this.#interval = interval;
    this.#work = work;
    document.addEventListener("visibilitychange", () => this.now());
  }

  start() {
    this.#started = true;
    this.now();
  }

  stop() {
    this.#started = false;
    clearTimeout(this.#timer);
  }

  /** Does a round at once, or straight after the one in progress. */
  async now() {
    clearTimeout(this.#timer);
    if (!this.#started || document.hidden) return;
    this.#again = this.#busy;
    if (this.#busy) return;
    this.#busy = true;
    try {
      await this.#work();
    } finally {
      this.#busy = false;
      this.#timer = setTimeout(() => this.now(), this.#again ? 0 : this.#interval);
    }
  }
}
