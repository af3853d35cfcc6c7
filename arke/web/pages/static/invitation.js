// An invitation's secret is in the fragment, which no server is sent. It goes on in a form's body.

if (location.hash.length > 1) {
  const form = document.getElementById("invitation");
  form.elements.link.value = location.hash;
  history.replaceState(null, "", location.pathname);
  form.submit();
}
