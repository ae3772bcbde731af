// Putting words and numbers on the page. Whatever a run has named stays text, and is never markup.

export const element = (id) => document.getElementById(id);

// Unchanged text is left alone, so that it stays selected and a screen reader doesn't repeat it.
export function say(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

export function tagged(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export const number = (value) => Number(value).toLocaleString("en-US");

export const decibels = (level) => `${level.toFixed(1).replace("-", "−")}\u00a0dB`;

export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);
