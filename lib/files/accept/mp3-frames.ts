/** Layer III bit rates in kbit/s, by their index in a frame's header. */
const BIT_RATES = {
  mpeg1: [0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320],
  later: [0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
};
const SAMPLE_RATES = [44_100, 48_000, 32_000];
/** What the sample rate is divided by, indexed by the MPEG version bits of a frame's header. */
const DIVISORS = [4, NaN, 2, 1];
const LONGEST_FRAME = 1441;
const HEADER_SIZE = 4;

/**
 * Whether `bytes` start with two consecutive MP3 frames. In the middle of a file, a single frame
 * header is too weak a signature.
 */
export function startsWithTwoMp3Frames(bytes: Buffer): boolean {
  const length = lengthOfFrame(bytes);
  return length > 0 && lengthOfFrame(bytes.subarray(length)) > 0;
}

/**
 * Returns the offset, within the length of one frame, from which two or more frames follow each
 * other to the end of `head`. Returns `undefined` if there is none.
 */
export function startOfMp3Frames(head: Buffer): number | undefined {
  for (
    let at = head.indexOf(0xff);
    at !== -1 && at < LONGEST_FRAME;
    at = head.indexOf(0xff, at + 1)
  )
    if (startsWithTwoMp3Frames(head.subarray(at)) && isAllFrames(head.subarray(at))) return at;
  return undefined;
}

function isAllFrames(bytes: Buffer): boolean {
  if (bytes.length < HEADER_SIZE) return true;
  const length = lengthOfFrame(bytes);
  return length > 0 && isAllFrames(bytes.subarray(length));
}

/** Returns the length of the Layer III frame that starts the buffer, or 0 or NaN if none does. */
function lengthOfFrame([sync, layout = 0, rates = 0]: Buffer): number {
  if (sync !== 0xff || (layout & 0xe6) !== 0xe2) return 0;
  const divisor = DIVISORS[(layout >> 3) & 3]!;
  const bitRate = BIT_RATES[divisor === 1 ? 'mpeg1' : 'later'][rates >> 4] ?? 0;
  const sampleRate = (SAMPLE_RATES[(rates >> 2) & 3] ?? NaN) / divisor;
  const samples = divisor === 1 ? 1152 : 576;
  const padding = (rates >> 1) & 1;
  return bitRate && Math.floor((samples * bitRate * 125) / sampleRate) + padding;
}
