import type { ExecutionContext } from '@nestjs/common';
import type { MultipartPolicy } from '../interfaces/policy.interface.js';
import { readLimits, type Limits } from '../options/limits.js';
import type { Route } from '../routes/route.js';

export interface RequestRules {
  readonly policy?: MultipartPolicy;
  readonly limits: Limits;
  /** Those of the limits that the policy set. */
  readonly caps?: Partial<Limits>;
}

/** The route's limits, with those of its policy laid over them. */
export async function askPolicy(route: Route, context: ExecutionContext): Promise<RequestRules> {
  const { limits } = route.settings;
  if (!route.policyFor) return { limits };
  const policy = await route.policyFor(context);
  const own = readLimits(await policy.limits?.(context), "the policy's limits");
  return { policy, limits: { ...limits, ...own }, caps: own };
}
