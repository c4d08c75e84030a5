// Keeps #live current. Old figures are marked as such, so that they never pass for live ones.
const EVERY_MS = 2000;
const PATIENCE_MS = 10000;

async function refresh() {
  let stale = document.hidden;
  if (!stale) {
    try {
      const address = location.origin + "/benches";
      const response = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      document.getElementById("live").replaceChildren(...page.getElementById("live").childNodes);
    } catch {
      stale = true;
    }
  }
  document.getElementById("stale").hidden = !stale;
  document.getElementById("live").classList.toggle("stale", stale);
  setTimeout(refresh, EVERY_MS);
}

setTimeout(refresh, EVERY_MS);
