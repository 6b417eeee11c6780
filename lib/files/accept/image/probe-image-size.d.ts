declare module 'probe-image-size/lib/formats/webp.js' {
  const format: {
    Parser: new () => {
      push(chunk: Uint8Array): void;
      /** 0 while it needs more, 1 when it is done, 2 when it has failed. */
      getStatus(): number;
      result?: { width: number; height: number };
    };
  };
  export default format;
}

declare module 'probe-image-size/lib/common/exif_orientation_parser.js' {
  const exif: {
    /** `orientation` is 0 until it is found. */
    Parser: new () => { push(chunk: Uint8Array): void; orientation: number };
  };
  export default exif;
}
