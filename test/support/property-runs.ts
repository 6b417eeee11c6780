// `npm run fuzz` sets FUZZ_SECONDS, and then each property runs that long on a fresh seed.
const seconds = Number(process.env.FUZZ_SECONDS ?? 0);
const seed = Number(process.env.FUZZ_SEED ?? (seconds ? Date.now() % 2 ** 31 : 1));
export const runs = {
  seed,
  numRuns: seconds ? 1e7 : 300,
  ...(seconds && { interruptAfterTimeLimit: seconds * 1000 }),
};
export const timeout = (seconds + 60) * 1000;
