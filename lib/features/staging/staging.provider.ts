import type { FactoryProvider } from '@nestjs/common';
import { quote } from '../../common/utils/client-text.js';
import { logError } from '../../common/utils/logger.js';
import { DeclaredSettings, ModuleSettings } from '../../routes/plan/module-settings.js';
import { STAGING, type TokenSender, type Redeemer, type Staging } from '../../upload/staging.js';
import { splitJson } from './json-tokens.js';
import { Redemptions } from './redemptions.js';
import { readStaging, type StagingSettings } from './staging-settings.js';
import { tokenIn } from './token-field.js';
import { expiryOf } from './token.js';

/** Room for clocks that differ, and for a request that began just in time. */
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
