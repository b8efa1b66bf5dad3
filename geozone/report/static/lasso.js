"use strict";

/** Drawing a loop on the map, with a mouse, a pen or a finger. */
class Lasso {
  /** `onLoop` gets the districts inside the loop, and the event that closed it. */
  constructor(view, button, onLoop) {
    this.button = button;
    const { map } = view;
    // A sheet over the map takes the pointer, so that the map neither pans nor sees a click.
    this.sheet = element("div", { className: "lasso", hidden: true });
    map.getContainer().after(this.sheet);
    button.onclick = () => this.arm(!this.armed);
    let loop = null;
    this.sheet.onpointerdown = (event) => {
      this.sheet.setPointerCapture(event.pointerId);
      loop = L.polygon([map.mouseEventToLatLng(event)], { ...view.above, weight: 1.5, fillOpacity: 0.1 }).addTo(map);
    };
    this.sheet.onpointermove = (event) => loop?.addLatLng(map.mouseEventToLatLng(event));
    this.sheet.onlostpointercapture = () => {
      loop?.remove();
      loop = null;
    };
    this.sheet.onpointerup = (event) => {
      if (!loop || !this.armed) return;
      const [points] = loop.getLatLngs();
      if (points.length < 3) return;
      this.arm(false);
      onLoop(view.shapes.inside(points), event);
    };
  }

  get armed() {
    return !this.sheet.hidden;
  }

  arm(on) {
    this.sheet.hidden = !on;
    this.button.setAttribute("aria-pressed", on);
  }
}
