// A page that is opened from a file may not start a worker, which the search needs. There, the
// worker's script runs in a hidden frame instead.

// The data is copied, as for a real worker, since the search changes the query that it is given.
function messageOf(data) {
  return new MessageEvent("message", { data: structuredClone(data) });
}

class FrameWorker {
  constructor(url) {
    const frame = document.createElement("iframe");
    frame.hidden = true;
    document.body.append(frame);
    const inner = frame.contentWindow;
    inner.postMessage = (data) => this.onmessage?.(messageOf(data));
    const script = inner.document.createElement("script");
    script.src = url;
    const loaded = new Promise((resolve) => script.addEventListener("load", resolve));
    inner.document.head.append(script);
    this.terminate = () => frame.remove();
    this.postMessage = (data) => {
      const message = messageOf(data);
      loaded.then(() => inner.dispatchEvent(message));
    };
  }
}

if (location.protocol === "file:") window.Worker = FrameWorker;
