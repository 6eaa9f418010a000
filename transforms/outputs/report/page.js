const search = document.getElementById("search");
if (search) {
  const lines = [...document.querySelectorAll("#breaks details")];
  const texts = lines.map((line) =>
    [...line.querySelectorAll("summary span, p")].map((part) => part.textContent).join(" ").toLowerCase());
  search.addEventListener("input", () => {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    lines.forEach((line, place) => {
      line.hidden = !words.every((word) => texts[place].includes(word));
    });
    const count = lines.filter((line) => !line.hidden).length;
    document.getElementById("found").value = words.length ? `${count} of the ${lines.length} listed` : "";
  });
}
