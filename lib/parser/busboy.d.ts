declare module 'busboy' {
  export default function busboy(config: { headers: Record<string, string> }): unknown;
}
