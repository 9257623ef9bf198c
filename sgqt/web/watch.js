// Swaps in the parts that changed, once their pictures are ready, so nothing flickers or jumps.
let version = "";

async function refresh() {
  const reply = await fetch(`./?unless=${version}`);
  if (!reply.ok) throw new Error(reply.statusText);
  const text = await reply.text();
  if (!text) return;
  const page = new DOMParser().parseFromString(text, "text/html");
  const parts = [...page.querySelectorAll("[data-part]")]
    .filter((part) => !part.isEqualNode(document.getElementById(part.id)))
    .map((part) => document.importNode(part, true));
  const pictures = parts.flatMap((part) => [...part.querySelectorAll("img")]);
  await Promise.allSettled(pictures.map((picture) => picture.decode()));
  const [x, y] = [scrollX, scrollY];
  for (const part of parts) document.getElementById(part.id).replaceWith(part);
  scrollTo(x, y);
  document.title = page.title;
  version = reply.headers.get("X-Version");
}

async function follow() {
  document.getElementById("lost").hidden = await refresh().then(() => true, () => false);
  setTimeout(follow, 1000);
}

follow();
