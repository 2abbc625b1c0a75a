function startMap({ width, height, scale, readings }) {
  const svg = document.querySelector("svg.map"), readout = document.querySelector(".readout");
  const hint = readout.textContent, bar = document.getElementById("scale");
  let left = 0, top = 0, share = 1, pixels = null;
  const held = new Map();  // by pointer: where it is on the screen
  const labels = [...svg.querySelectorAll(".label")].map(text => {
    const { e: x, f: y } = text.parentNode.transform.baseVal[0].matrix;
    return { text, x, y };
  });

  const within = (value, low, high) => Math.min(Math.max(value, low), high);
  const onMap = event => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());

  // A name is shown unless it would cover one that is shown already. Boxes are in the text's own units.
  function thinLabels() {
    if (!labels.length) return;
    const style = getComputedStyle(labels[0].text), tall = 1.2 * parseFloat(style.fontSize);
    const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: `${style.fontSize} ${style.fontFamily}` });
    const shown = [];
    for (const label of labels) {
      const x = (label.x - left) / share, y = (label.y - top) / share;
      const wide = ruler.measureText(label.text.textContent).width + 8;
      const isInView = x >= 0 && y >= 0 && x <= width && y <= height;
      const collides = box => x < box.x + box.wide && box.x < x + wide && Math.abs(y - box.y) < tall;
      const fits = isInView && shown.length < 80 && !shown.some(collides);
      if (fits) shown.push({ x, y, wide });
      label.text.classList.toggle("shown", fits);
    }
  }

  function show() {
    left = within(left, 0, width * (1 - share));
    top = within(top, 0, height * (1 - share));
    svg.setAttribute("viewBox", [left, top, width * share, height * share].join(" "));
    svg.style.setProperty("--zoom", share);
    svg.classList.toggle("zoomed", share < 1);
    const mostKm = scale.km * share * 1.001, tenKm = 10 ** Math.floor(Math.log10(mostKm));
    const km = tenKm * [5, 2, 1].find(step => step * tenKm <= mostKm);
    bar.setAttribute("transform", `translate(${left + 20 * share} ${top + (height - 20) * share})`);
    bar.querySelector("path").setAttribute("d", `M0-8V0H${scale.length * km / scale.km / share}V-8`);
    bar.querySelector("text").textContent = km < 1 ? `${Math.round(1000 * km)} m` : `${km} km`;
    thinLabels();
  }

  function zoom(factor, about = { x: left + width * share / 2, y: top + height * share / 2 }) {
    const ratio = within(share / factor, 1 / 64, 1) / share;
    left = about.x - (about.x - left) * ratio;
    top = about.y - (about.y - top) * ratio;
    share *= ratio;
    show();
  }

  function drag(from, to) {
    left += onMap(from).x - onMap(to).x;
    top += onMap(from).y - onMap(to).y;
    show();
  }

  // About the finger that did not move.
  function pinch(still, from, to) {
    const gap = finger => Math.max(Math.hypot(finger.clientX - still.clientX, finger.clientY - still.clientY), 1);
    zoom(gap(to) / gap(from), onMap(still));
  }

  // The planes are described in page.py.
  function textAt({ x, y }) {
    if (!pixels || x < 0 || y < 0 || x >= width || y >= height) return hint;
    const rows = pixels.height / 3, cell = Math.floor(y / height * rows) * pixels.width + Math.floor(x / width * pixels.width);
    const [level, high, low] = [0, 1, 2].map(plane => pixels.data[4 * (cell + plane * rows * pixels.width)]);
    if (!level) return "Out of reach";
    const name = readings.names[(high << 7) + (low >> 1)];
    return `${readings.name}${level - readings.offset_db} dBm${name ? ` from ${name}` : ""}, ${low & 1 ? "covered" : "not covered"}`;
  }

  if (readings) {
    const picture = new Image();
    picture.onload = () => {
      const canvas = Object.assign(document.createElement("canvas"), { width: picture.width, height: picture.height });
      canvas.getContext("2d").drawImage(picture, 0, 0);
      pixels = canvas.getContext("2d").getImageData(0, 0, picture.width, picture.height);
    };
    picture.src = readings.picture;
  }
  svg.addEventListener("wheel", event => {
    if (share < 1 || event.deltaY < 0) event.preventDefault();  // the whole map lets the page scroll on
    zoom(event.deltaY < 0 ? 1.3 : 1 / 1.3, onMap(event));
  }, { passive: false });
  svg.ondblclick = event => zoom(2, onMap(event));
  svg.onpointerdown = event => {
    held.set(event.pointerId, event);
    readout.textContent = textAt(onMap(event));
  };
  svg.onpointermove = event => {
    const before = held.get(event.pointerId);
    if (before && event.buttons) {
      const other = [...held.values()].find(each => each !== before);
      if (other) pinch(other, before, event);
      else drag(before, event);
      held.set(event.pointerId, event);
    }
    readout.textContent = textAt(onMap(event));
  };
  // One finger scrolls the page past the whole map. Two are always the map's.
  svg.addEventListener("touchmove", event => event.touches.length > 1 && event.preventDefault(), { passive: false });
  svg.onpointerleave = event => {
    if (event.pointerType === "mouse") readout.textContent = hint;
  };
  for (const end of ["pointerup", "pointercancel"]) window.addEventListener(end, event => held.delete(event.pointerId));
  window.addEventListener("resize", thinLabels);
  thinLabels();
  svg.onkeydown = event => {
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    if (!step) return;
    event.preventDefault();
    left += step[0] * width * share / 8;
    top += step[1] * height * share / 8;
    show();
  };
  for (const button of document.querySelectorAll("[data-zoom]")) button.onclick = () => zoom(Number(button.dataset.zoom));
}
