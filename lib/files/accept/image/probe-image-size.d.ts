declare module 'probe-image-size/lib/formats/webp.js' {
  const format: {
    Parser: new () => {
      push(chunk: Uint8Array): void;
      /**
       * Returns 0 while the parser needs more bytes, 1 when it is done, and 2 when it has failed.
       */
      getStatus(): number;
      result?: { width: number; height: number };
    };
  };
  export default format;
}

declare module 'probe-image-size/lib/common/exif_orientation_parser.js' {
  const exif: {
    /** The parser's `orientation` is 0 until an orientation is found. */
    Parser: new () => { push(chunk: Uint8Array): void; orientation: number };
  };
  export default exif;
}
