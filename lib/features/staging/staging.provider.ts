import type { FactoryProvider } from '@nestjs/common';
import { quote } from '../../common/utils/client-text.js';
import { isJsonObject } from '../../common/utils/json.js';
import { logError } from '../../common/utils/logger.js';
import { DeclaredSettings, ModuleSettings } from '../../routes/plan/module-settings.js';
import type { IncomingPart } from '../../upload/reading/incoming-part.js';
import { STAGING, type Redeemer, type Staging, type TokenSender } from '../../upload/staging.js';
import { splitJson } from './json-tokens.js';
import { Redemptions } from './redemptions.js';
import { readStaging, type StagingSettings } from './staging-settings.js';
import { expiryOf, looksLikeToken } from './token.js';

/**
 * How long after its token expires a staged file is spared by the sweep. The delay allows for clock
 * skew, and for a request that began just before the expiry.
 */
const SWEEP_GRACE = 15 * 60 * 1000;

export class ModuleStaging implements Staging {
  readonly tokenIn = tokenIn;
  readonly splitJson = splitJson;

  constructor(readonly settings: StagingSettings) {}

  redeemerFor(sender: TokenSender, maxFiles: number): Redeemer {
    return new Redemptions(sender, this.settings, maxFiles);
  }

  async sweep(): Promise<void> {
    const { area } = this.settings;
    const cutOff = Date.now() - SWEEP_GRACE;
    const expired = (await area.list()).filter((name) => expiryOf(name) < cutOff);
    for (const name of expired) {
      await area
        .remove(name)
        .catch((error: unknown) => logError(`Could not sweep the staged ${quote(name)}`, error));
    }
  }
}

export const stagingProvider: FactoryProvider<ModuleStaging | null> = {
  provide: STAGING,
  inject: [DeclaredSettings, ModuleSettings],
  useFactory(declared: DeclaredSettings, overridden: ModuleSettings) {
    if (declared.settings.staging === undefined) return null;
    return new ModuleStaging(readStaging(declared.settings, overridden.settings));
  },
};

/**
 * Returns the upload token that a text field holds, or `undefined`. Where a staged part can only be
 * a file, any text but a JSON object counts as a token, so that a malformed one is reported as an
 * invalid token.
 */
function tokenIn({ isFile, match, pending, size }: IncomingPart): string | undefined {
  if (isFile || pending.size === 0 || (match && (!match.rule.staged || match.isSubfield)))
    return undefined;
  const text = pending.start(size).toString().trim();
  return looksLikeToken(text) || (match?.rule.kind === 'file' && text && !isJsonObject(text))
    ? text
    : undefined;
}
