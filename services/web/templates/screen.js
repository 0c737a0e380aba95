const STALE_AFTER_MS = 4000;
let heardAt = Date.now();
let shown = "";

async function refresh() {
  try {
    const reply = await fetch("/live", { signal: AbortSignal.timeout(STALE_AFTER_MS) });
    if (reply.ok) {
      const html = await reply.text();
      // The server has escaped every text. Replacing only on a change keeps a selection alive.
      if (html !== shown) document.getElementById("live").innerHTML = shown = html;
      heardAt = Date.now();
    }
  } catch {
    // The banner below says so.
  }
  setTimeout(refresh, 700);
}

setInterval(() => {
  const banner = document.getElementById("stale");
  banner.hidden = Date.now() - heardAt < STALE_AFTER_MS;
  banner.textContent = `STALE: no word from the station since ${new Date(heardAt).toLocaleTimeString()}`;
}, 500);
refresh();
