// Contacts and arrows over the cortex, and the controls. Labels reach the page only as text nodes.
if (document.getElementById("brain-data")) {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("brain-data").textContent);
  const hemispheres = data.hemispheres.map((packed) => unpackHemisphere(packed, data.stepsAMm));
  const [canvas, tip] = [byId("cortex"), byId("tip")];
  const context = canvas.getContext("2d");
  const VIEWS = { Left: [-90, 0], Right: [90, 0], Front: [0, 0], Back: [180, 0], Top: [180, 90], Bottom: [180, -90] };
  const BURIED_MM = 25;
  const pose = { azimuth: -90, elevation: 0, zoom: 1 };
  let contacts = [], arrows = [], waiting = false;

  const scene = () => data.scenes[byId("scene").selectedIndex];

  const fill = (select, labels) => {
    select.replaceChildren(...labels.map((label) => new Option(label)));
    select.parentElement.hidden = labels.length < 2;
  };

  const key = (before, colour, after, kind = "") => {
    const [entry, swatch] = [document.createElement("span"), document.createElement("i")];
    swatch.style.background = colour;
    swatch.className = kind;
    entry.append(before, swatch, after);
    return entry;
  };

  // One scale for all of a scene's layers and subjects, so that they can be compared.
  const colourByValue = () => {
    const values = scene().subjects.flatMap((s) => s.layers.flatMap((layer) => layer?.values ?? []));
    const known = values.filter((value) => value !== null);
    const [low, high] = [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b), known[0]));
    const step = (value) => Math.round(((value - low) / (high - low || 1)) * (data.ramp.length - 1));
    for (const contact of contacts) contact.colour = contact.value === null ? null : data.ramp[step(contact.value)];
    const ramp = `linear-gradient(to right, ${data.ramp})`;
    return known.length ? [key(`${scene().legend.colour}: ${low}`, ramp, String(high), "ramp")] : [];
  };

  // By region if there are colours enough, and else by subject.
  const colourByGroup = () => {
    const groupsOf = (label) => [...new Set(contacts.map(label))];
    const choices = [(c) => c.region, (c) => c.subject && `subject ${c.subject}`];
    const fits = (label) => groupsOf(label).length > 1 && groupsOf(label).length <= data.palette.length;
    const label = choices.find(fits) ?? (() => "");
    const groups = groupsOf(label);
    for (const c of contacts) c.colour = c.bad ? null : data.palette[groups.indexOf(label(c))];
    return groups.length > 1 ? groups.map((group, i) => key("", data.palette[i], group || "no label")) : [];
  };

  const choose = () => {
    const { subjects, legend, unplaced } = scene();
    const picked = byId("subject").selectedIndex - 1;
    let edges = 0;
    [contacts, arrows] = [[], []];
    for (const subject of picked < 0 ? subjects : [subjects[picked]]) {
      const layer = subject.layers[byId("layer").selectedIndex] ?? {};
      const own = subject.contacts.map((c, i) => ({ ...c, subject: subject.name, value: layer.values?.[i] ?? null }));
      contacts.push(...own);
      arrows.push(...(layer.arrows ?? []).map(([from, to, weight]) => ({ from: own[from], to: own[to], weight })));
      edges += layer.edges ?? 0;
    }
    byId("legend").replaceChildren(...(legend.colour ? colourByValue() : colourByGroup()));
    byId("shown").textContent = [
      `Contacts: ${contacts.length}${unplaced ? `, and ${unplaced} in all that cannot be placed` : ""}.`,
      legend.arrows ? `Arrows: ${arrows.length} of ${edges} ${legend.arrows}, wider if stronger.` : "",
      legend.more ?? "",
    ].join(" ");
    redraw();
  };

  const openScene = () => {
    const { layers, subjects } = scene();
    fill(byId("layer"), layers);
    fill(byId("subject"), subjects.length > 1 ? ["all", ...subjects.map((subject) => subject.name)] : ["all"]);
    choose();
    const leftward = contacts.filter((contact) => contact.at[0] < 0).length;
    turn(...(2 * leftward >= contacts.length ? VIEWS.Left : VIEWS.Right));
  };

  // An arrow bows to its own right, so that two between the same contacts stay apart.
  const drawArrow = ({ from, to }, width, gap) => {
    const [dx, dy] = [to.x - from.x, to.y - from.y];
    if (Math.hypot(dx, dy) < gap) return;
    const bend = [from.x + dx / 2 - 0.18 * dy, from.y + dy / 2 + 0.18 * dx];
    const angle = Math.atan2(to.y - bend[1], to.x - bend[0]);
    const back = (length, aside = 0) => [
      to.x - length * Math.cos(angle) - aside * Math.sin(angle),
      to.y - length * Math.sin(angle) + aside * Math.cos(angle),
    ];
    const head = gap + 2 * width;
    context.globalAlpha = from.buried && to.buried ? 0.3 : 0.85;
    context.strokeStyle = context.fillStyle = "#b3202c";
    context.lineWidth = width;
    context.beginPath();
    context.moveTo(from.x, from.y);
    context.quadraticCurveTo(...bend, ...back(gap + head));
    context.stroke();
    context.beginPath();
    for (const corner of [back(gap), back(gap + head, head / 2.4), back(gap + head, -head / 2.4)]) context.lineTo(...corner);
    context.fill();
  };

  const drawContact = (contact, radius) => {
    context.globalAlpha = contact.buried ? 0.3 : 1;
    context.beginPath();
    context.arc(contact.x, contact.y, radius, 0, 2 * Math.PI);
    context.fillStyle = contact.colour ?? "transparent";
    context.fill();
    context.strokeStyle = "#1c2430";
    context.lineWidth = radius / 6;
    context.stroke();
  };

  const draw = () => {
    waiting = false;
    canvas.width = Math.max(Math.round(canvas.clientWidth * Math.min(Math.max(devicePixelRatio, 1.5), 2)), 3);
    canvas.height = Math.round(canvas.width / 1.5);
    const { width, height } = canvas;
    const view = camera(pose, width, height);
    const sides = byId("side").value;
    const nearest = paintCortex(context, hemispheres.filter((own) => sides.includes(own.side)), view);
    for (const c of contacts) {
      [c.x, c.y, c.z] = view.project(...c.at);
      c.buried = nearest[Math.round(c.y) * width + Math.round(c.x)] - c.z > BURIED_MM;
    }
    const radius = (height / 95) * Math.sqrt(pose.zoom);
    contacts.sort((a, b) => a.z - b.z).forEach((contact) => drawContact(contact, radius));
    const strongest = arrows.reduce((most, arrow) => Math.max(most, arrow.weight), 0);
    for (const arrow of arrows) drawArrow(arrow, radius * (0.15 + (0.35 * arrow.weight) / strongest), radius);
    drawCompass(view, height / 18);
  };

  // Which way is right, anterior and superior.
  const drawCompass = ({ right, up }, size) => {
    context.globalAlpha = 1;
    context.fillStyle = "#5b6675";
    context.font = `${size / 2.2}px sans-serif`;
    context.textAlign = "center";
    context.textBaseline = "middle";
    ["RL", "AP", "SI"].forEach((letters, axis) => {
      if (Math.hypot(right[axis], up[axis]) < 0.5) return;
      [1, -1].forEach((sign, end) => {
        const [x, y] = [1.6 + sign * right[axis], 1.6 + sign * up[axis]];
        context.fillText(letters[end], size * x, canvas.height - size * y);
      });
    });
  };

  const redraw = () => {
    if (!waiting) requestAnimationFrame(draw);
    waiting = true;
  };

  const turn = (azimuth, elevation) => {
    Object.assign(pose, { azimuth, elevation: Math.max(-90, Math.min(90, elevation)) });
    tip.hidden = true;
    redraw();
  };

  const zoom = (factor) => {
    pose.zoom = Math.max(0.7, Math.min(4, pose.zoom * factor));
    redraw();
  };

  const point = ({ offsetX, offsetY }) => {
    const ratio = canvas.width / canvas.clientWidth;
    const distance = (c) => Math.hypot(c.x / ratio - offsetX, c.y / ratio - offsetY);
    const under = contacts.filter((contact) => distance(contact) < 8).pop();
    tip.hidden = !under;
    if (!under) return;
    const words = [under.name, under.subject && `subject ${under.subject}`, under.region, under.bad && "bad"];
    tip.textContent = [...words, String(under.value ?? "")].filter(Boolean).join(" · ");
    Object.assign(tip.style, { left: `${offsetX + 12}px`, top: `${offsetY + 12}px` });
  };

  let held = null;
  canvas.addEventListener("pointerdown", (event) => {
    held = { x: event.clientX, y: event.clientY, ...pose };
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!held) return point(event);
    turn(held.azimuth + 0.4 * (event.clientX - held.x), held.elevation + 0.4 * (event.clientY - held.y));
  });
  canvas.addEventListener("lostpointercapture", () => (held = null));
  canvas.addEventListener("pointerleave", () => (tip.hidden = true));
  canvas.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [-10, 0], ArrowRight: [10, 0], ArrowUp: [0, -10], ArrowDown: [0, 10] }[event.key];
    const factor = { "+": 1.2, "=": 1.2, "-": 1 / 1.2 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(step || factor)) return;
    event.preventDefault();
    if (step) turn(pose.azimuth + step[0], pose.elevation + step[1]);
    else zoom(factor);
  });
  for (const [name, angles] of Object.entries(VIEWS)) {
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: name });
    button.addEventListener("click", () => turn(...angles));
    byId("views").append(button);
  }
  byId("scene").addEventListener("change", openScene);
  for (const id of ["layer", "subject", "side"]) byId(id).addEventListener("change", choose);
  addEventListener("resize", redraw);

  fill(byId("scene"), data.scenes.map((own) => own.name));
  // A result says more than bare contacts do.
  byId("scene").selectedIndex = Math.max(data.scenes.findIndex((own) => own.layers.length), 0);
  openScene();
}
