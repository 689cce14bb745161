// Conveniences only: the page reads the same without them.
const filter = document.getElementById("find");

function applyFilter() {
  const wanted = filter.value.trim().toLowerCase();
  for (const node of document.querySelectorAll(".node")) {
    const fields = [...node.querySelectorAll(".name, .roles")];
    node.hidden = !fields.some((field) => field.textContent.toLowerCase().includes(wanted));
  }
}

function openNode(hash) {
  const node = document.getElementById(hash.slice(1));
  if (node?.matches(".node")) {
    filter.value = "";
    applyFilter();
    node.open = true;
  }
}

filter.hidden = false;
filter.addEventListener("input", applyFilter);
document.getElementById("network").addEventListener("click", (event) => openNode(event.target.hash ?? ""));
openNode(location.hash);
