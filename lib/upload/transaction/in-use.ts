import { badOption } from '../../common/options/option-readers.js';
import { MAX_LOCATION_LENGTH, printable } from '../../common/utils/client-text.js';
import { waitWithTimeout } from '../../common/utils/waiting.js';
import type { TransactionEnvironment } from './transaction-environment.js';

/**
 * The timeout for `isInUse`. Half of a shutdown's wait, which leaves the other half for the
 * callbacks of a file that stays.
 */
const ANSWER_WAIT = 5000;

/**
 * Asks the app's `isInUse` whether a file must stay. An error, a timeout or an answer that is not a
 * boolean is logged and counts as `true`. Returns `false` if the app has no `isInUse`.
 */
export async function mayBeInUse(
  environment: TransactionEnvironment,
  key: string,
  storage: string | undefined,
): Promise<boolean> {
  const { isInUse } = environment;
  if (!isInUse) return false;
  try {
    const asking = Promise.resolve(isInUse(storage === undefined ? { key } : { key, storage }));
    if (!(await waitWithTimeout(ANSWER_WAIT, asking)))
      throw new Error(`no answer in ${ANSWER_WAIT} ms`);
    const answer = await asking;
    if (typeof answer !== 'boolean') throw badOption('its answer', 'true or false', answer);
    return answer;
  } catch (error) {
    environment.logError(
      `isInUse() failed for ${printable(key, MAX_LOCATION_LENGTH)}, so that file stays`,
      error,
    );
    return true;
  }
}
