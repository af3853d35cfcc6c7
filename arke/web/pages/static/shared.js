// Opens a share link. Its secret is in the fragment, which the browser sends to nobody.

const form = document.getElementById("open-link");

function open() {
  if (location.hash.length < 2) return;
  form.elements.link.value = location.hash.slice(1);
  history.replaceState(null, "", location.pathname);
  form.submit();
}

addEventListener("hashchange", open);
open();
