declare module 'probe-image-size/lib/formats/*' {
  const format: {
    Parser: new () => {
      push(chunk: Uint8Array): void;
      /** 0 while it needs more, 1 when it is done, 2 when it has failed. */
      getStatus(): number;
      result?: { width: number; height: number; orientation?: number };
    };
  };
  export default format;
}
