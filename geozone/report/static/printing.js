"use strict";

/** Draw the zones as they stand, with the moved districts outlined, on a canvas for paper. */
function drawForPrint(canvas, view, moved) {
  const [WIDTH, HEIGHT, DENSITY] = [700, 560, 2.5];
  const project = (point) => L.CRS.EPSG3857.latLngToPoint(point, 10);
  const frame = view.home.pad(0.01).extend(view.shapes.bounds(moved));
  const corner = project(frame.getNorthWest());
  const extent = project(frame.getSouthEast()).subtract(corner);
  const scale = Math.min(WIDTH / extent.x, HEIGHT / extent.y);
  const size = extent.multiplyBy(scale);
  const place = (point) => project(point).subtract(corner).multiplyBy(scale);
  const path = (lines) => {
    const result = new Path2D();
    for (const line of lines) line.map(place).forEach(({ x, y }, i) => (i ? result.lineTo(x, y) : result.moveTo(x, y)));
    return result;
  };
  Object.assign(canvas, { width: size.x * DENSITY, height: size.y * DENSITY });
  canvas.style.width = `${size.x}px`;
  const pen = canvas.getContext("2d");
  pen.scale(DENSITY, DENSITY);
  pen.lineWidth = 0.3;
  const { rings } = view.shapes;
  rings.forEach((own, index) => {
    const outline = path(own);
    pen.fillStyle = view.zones.colours[view.zones.classes[index]];
    pen.strokeStyle = rings.length > 3000 ? pen.fillStyle : "#ffffff";
    pen.fill(outline, "evenodd");
    pen.stroke(outline);
  });
  Object.assign(pen, { strokeStyle: "#111111", lineWidth: 1.2, lineJoin: "round" });
  pen.stroke(path(view.shapes.border(moved)));
  if (view.labels.on) view.labels.write(pen, size, (centre) => frame.contains(centre) && place(centre));
}
