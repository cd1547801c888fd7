// STOP and Escape. A plain request, repeated until it is answered: it needs no socket and no token.
(() => {
  const RETRY_MS = 300;
  const PATIENCE_MS = 1000;
  let retry;

  async function stop() {
    clearTimeout(retry);
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const answer = await fetch("/api/stop", { method: "POST", signal }).catch(() => null);
    document.documentElement.classList.toggle("unheard", !answer?.ok);
    clearTimeout(retry);
    if (!answer?.ok) retry = setTimeout(stop, RETRY_MS);
  }

  const button = document.getElementById("stop");
  // As the finger lands, for it may slide off before it lifts. A key's click has no detail.
  button.addEventListener("pointerdown", stop);
  button.addEventListener("click", (event) => event.detail === 0 && stop());
  addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && stop(), true);
})();
