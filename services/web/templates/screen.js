const STALE_AFTER_MS = 4000;
const language = document.documentElement.lang;
const local = (time) => new Date(time).toLocaleString(language === "ru" ? "ru-RU" : "sv-SE");
let heardAt = Date.now();
let shown = "";

function showLocalTimes() {
  for (const time of document.querySelectorAll("time")) time.textContent = local(time.dateTime);
}

async function refresh() {
  try {
    const reply = await fetch(`live?lang=${language}`, { signal: AbortSignal.timeout(STALE_AFTER_MS) });
    if (reply.ok) {
      const html = await reply.text();
      // The server has escaped every text. Replacing only on a change keeps a selection alive.
      if (html !== shown) {
        document.getElementById("live").innerHTML = shown = html;
        showLocalTimes();
      }
      heardAt = Date.now();
    }
  } catch {
    // The banner says so.
  }
  setTimeout(refresh, 700);
}

function showStaleness() {
  const banner = document.getElementById("stale");
  banner.hidden = Date.now() - heardAt < STALE_AFTER_MS;
  banner.querySelector("span").textContent = local(heardAt);
}

showLocalTimes();
if (document.getElementById("live")) {
  setInterval(showStaleness, 500);
  refresh();
}
