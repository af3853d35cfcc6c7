// The date on which a restriction ends: checking it, and saying it in words.

const DAY = new Intl.DateTimeFormat("en-GB", { dateStyle: "long", timeZone: "UTC" });

/** A time with no zone is in UTC, as it is to the server. */
export const momentOf = (until) => new Date(/T[0-9:.,]+$/.test(until) ? `${until}Z` : until);

export function dateInWords(until) {
  const moment = momentOf(until);
  if (Number.isNaN(+moment)) return until;
  return DAY.format(moment) + (until.length > 10 ? `, ${moment.toISOString().slice(11, 16)} UTC` : "");
}

/** What is wrong with the date in this input, or null. A date that is half typed reads as empty. */
export function problemWith({ value, validity }) {
  if (validity.badInput) return "That date is incomplete, or there is no such day. Correct it, or empty it.";
  if (!value) return null;
  const year = Number.parseInt(value, 10);
  if (year < 1000 || year > 9999) return `That date is in the year ${year}. Give the year in four digits, such as 2040.`;
  const now = new Date();
  const today = Date.UTC(now.getFullYear(), now.getMonth(), now.getDate());
  if (momentOf(value) > Math.max(now, today)) return null;
  return `${dateInWords(value)} is today or has passed, so it would restrict nothing. Give a later date, or empty it.`;
}
