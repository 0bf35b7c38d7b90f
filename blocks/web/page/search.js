// The server's kind of search, for the lists that the page filters itself.

/**
 * All words must occur in some of the texts, and none that has a minus before it.
 * @param {string} search
 */
export function matcher(search) {
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  return (/** @type {(string | number | null)[]} */ ...texts) => {
    const text = texts.join(" ").toLowerCase();
    return words.every((word) => (/^-./.test(word) ? !text.includes(word.slice(1)) : text.includes(word)));
  };
}
