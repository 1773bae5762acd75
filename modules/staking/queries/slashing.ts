// The SDK counts absence in blocks, so these give epochs as their layers.
import { addressOf, annotate, encodeAddress, notFound, query, utf8 } from '../../api.ts';
import { PPM } from '../genesis.ts';
import type { Validator } from '../proto/gen/rows_pb.ts';
import * as sdk from '../proto/gen/slashing_pb.ts';
import { isTombstoned } from '../rules/ledger.ts';
import { ONE } from '../rules/rewards.ts';
import { keys } from '../rules/rows.ts';
import { pageOf } from './paging.ts';
import { addressIn, timeOf, View } from './view.ts';

annotate(sdk.ParamsSchema, {
  decimals: ['minSignedPerWindow', 'slashFractionDoubleSign', 'slashFractionDowntime'],
});

/** The last second of the year 9999, which the SDK gives for a validator that never returns. */
const NEVER_MS = 253_402_300_799_000;

const decimalOf = (scaled: bigint): Uint8Array => utf8(String(scaled));

const infoOf = (view: View, validator: Validator) => ({
  address: encodeAddress('consensus', addressOf('consensus', validator.key)),
  startHeight: view.profile(validator).creationLayer,
  jailedUntil: timeOf(isTombstoned(validator) ? NEVER_MS : 0),
  tombstoned: isTombstoned(validator),
  missedBlocksCounter: BigInt(validator.absentEpochs) * BigInt(view.context.params.layersPerEpoch),
});

export const slashingQueries = [
  query(
    'signing_infos',
    sdk.QuerySigningInfosRequestSchema,
    sdk.QuerySigningInfosResponseSchema,
    (context, request) => {
      const view = new View(context);
      const { items, pagination } = pageOf(
        request.pagination,
        (from) => view.all(from),
        (validator) => [infoOf(view, validator)],
      );
      return { info: items, pagination };
    },
  ),
  query(
    'signing_info',
    sdk.QuerySigningInfoRequestSchema,
    sdk.QuerySigningInfoResponseSchema,
    (context, { consAddress }) => {
      const [view, address] = [new View(context), addressIn('consensus', consAddress)];
      const { operator } =
        keys.get(context, address) ??
        view.seats.find(({ key }) => addressOf('consensus', key) === address) ??
        {};
      if (!operator) throw notFound(`validator ${consAddress}`);
      return { valSigningInfo: infoOf(view, view.named(encodeAddress('validator', operator))) };
    },
    { route: '/cosmos/slashing/v1beta1/signing_infos/{cons_address}' },
  ),
  query(
    'slashing_params',
    sdk.QueryParamsRequestSchema,
    sdk.QueryParamsResponseSchema,
    (context) => {
      const view = new View(context);
      const { absentEpochs = 0, slashPpm = 0 } = view.isStaked ? view.settings : {};
      const window = BigInt(absentEpochs) * BigInt(context.params.layersPerEpoch);
      return {
        params: {
          signedBlocksWindow: window,
          minSignedPerWindow: decimalOf(window > 0n ? ONE / window : 0n),
          downtimeJailDuration: {},
          slashFractionDoubleSign: decimalOf((BigInt(slashPpm) * ONE) / BigInt(PPM)),
          slashFractionDowntime: decimalOf(0n),
        },
      };
    },
    { route: '/cosmos/slashing/v1beta1/params', method: 'Params' },
  ),
];
