// Keeps a page up to date by changing only what differs, so the reader keeps their place.
"use strict";

const PULSE_MILLISECONDS = 1500;
// What the reader or a figure has done to an element is theirs to keep.
const OWN_ATTRIBUTES = new Set(["open", "style", "data-drawn"]);

function copyAttributes(old, fresh) {
  for (const { name } of [...old.attributes]) {
    if (!fresh.hasAttribute(name) && !OWN_ATTRIBUTES.has(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value && !OWN_ATTRIBUTES.has(name)) old.setAttribute(name, value);
  }
}

function isCounterpart(old, fresh) {
  const isFigure = (node) => node.dataset?.figure !== undefined;
  return old.nodeName === fresh.nodeName && old.id === fresh.id && isFigure(old) === isFigure(fresh);
}

function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  copyAttributes(old, fresh);
  if ("figure" in old.dataset) return;
  let next = old.firstChild;
  for (const child of [...fresh.childNodes]) {
    let match = next;
    while (match && child.nodeType === Node.ELEMENT_NODE && !isCounterpart(match, child)) {
      match = match.nextSibling;
    }
    // Skipping ahead may drop only what has gone, never a later part of the page.
    if (!match || !isCounterpart(match, child) || (match !== next && passesSurvivor(next, match, fresh))) {
      old.insertBefore(child, next);
      continue;
    }
    while (next !== match) next = dropped(next);
    next = match.nextSibling;
    morph(match, child);
  }
  while (next) next = dropped(next);
}

function passesSurvivor(from, to, fresh) {
  for (let node = from; node !== to; node = node.nextSibling) {
    if (node.id && fresh.ownerDocument.getElementById(node.id)) return true;
  }
  return false;
}

function dropped(node) {
  const following = node.nextSibling;
  node.remove();
  return following;
}

async function fetched(address, options) {
  const answer = await fetch(address, options);
  if (!answer.ok) throw answer;
  return answer;
}

async function refresh(main) {
  const options = { credentials: main.dataset.credentials ?? "same-origin" };
  if ((await (await fetched(main.dataset.pulseSrc, options)).json()) === main.dataset.pulse) return;
  const answer = await fetched(location.href, options);
  const fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
  const inView = [...main.querySelectorAll("section")].filter((section) => {
    const { top, bottom } = section.getBoundingClientRect();
    return bottom > 0 && top < innerHeight;
  });
  const anchor = inView.find((section) => section.contains(document.activeElement)) ?? inView[0];
  const before = anchor?.getBoundingClientRect().top;
  morph(main, fresh.querySelector("main"));
  if (anchor?.isConnected && scrollY > 0) scrollBy(0, anchor.getBoundingClientRect().top - before);
  await window.drawFigures?.();
}

async function watch(main) {
  const notice = document.getElementById("connection");
  for (;;) {
    await new Promise((wake) => setTimeout(wake, PULSE_MILLISECONDS));
    if (document.hidden) continue;
    try {
      await refresh(main);
      notice.textContent = "";
    } catch (fault) {
      const text = [401, 403, 404].includes(fault.status)
        ? "This page no longer updates: your session has ended, or the study is no longer shown to you. Reload it to sign in."
        : "The service is not answering, so this page may be out of date.";
      if (notice.textContent !== text) notice.textContent = text;
    }
  }
}

watch(document.querySelector("main"));
