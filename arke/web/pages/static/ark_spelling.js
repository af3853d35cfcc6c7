// A file server finds an ARK only in its normal spelling. Its page for all else tries that one.
// Hyphens after the name are left, since those in a file's label or a record's id count.

const parts = location.pathname.match(/^(.*?\/)ark(?::|%3A)\/*([^/]+\/[^/.]*)(.*)/i);
if (parts) {
  const [, root, name, rest] = parts;
  const normal = `${root}ark:${name.replace(/-|%2D|%20|%E2%80%9[0-5]/gi, "")}${rest}`;
  if (normal !== location.pathname) location.replace(location.origin + normal);
}
