function startMap({ width, height, scale, readings }) {
  const svg = document.querySelector("svg.map"), readout = document.querySelector(".readout");
  const hint = readout.textContent, bar = document.getElementById("scale");
  let left = 0, top = 0, share = 1, held = null, pixels = null;

  const within = (value, low, high) => Math.min(Math.max(value, low), high);
  const onMap = event => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());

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
  }

  function zoom(factor, about = { x: left + width * share / 2, y: top + height * share / 2 }) {
    const ratio = within(share / factor, 1 / 64, 1) / share;
    left = about.x - (about.x - left) * ratio;
    top = about.y - (about.y - top) * ratio;
    share *= ratio;
    show();
  }

  // The planes are described in page.py.
  function textAt({ x, y }) {
    if (!pixels || x < 0 || y < 0 || x >= width || y >= height) return hint;
    const rows = pixels.height / 3, cell = Math.floor(y / height * rows) * pixels.width + Math.floor(x / width * pixels.width);
    const [level, high, low] = [0, 1, 2].map(plane => pixels.data[4 * (cell + plane * rows * pixels.width)]);
    if (!level) return "Out of reach";
    const name = readings.names[(high << 7) + (low >> 1)];
    return `${level - readings.offset_db} dBm${name ? ` from ${name}` : ""}, ${low & 1 ? "covered" : "not covered"}`;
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
    held = onMap(event);
    readout.textContent = textAt(held);
  };
  svg.onpointermove = event => {
    if (held && event.buttons) {
      const now = onMap(event);
      left += held.x - now.x;
      top += held.y - now.y;
      show();
    }
    readout.textContent = textAt(onMap(event));
  };
  svg.onpointerleave = event => {
    if (event.pointerType === "mouse") readout.textContent = hint;
  };
  window.addEventListener("pointerup", () => held = null);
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
