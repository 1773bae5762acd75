/** Why a gossip message is refused. */
export type Refusal =
  | 'ErrMalformedProposal'
  | 'ErrMalformedMessage'
  | 'ErrMalformedSignature'
  | 'ErrUnknownValidator'
  | 'ErrAlreadyProposed'
  | 'ErrAlreadyVoted'
  | 'ErrProposalDoesntPassThreshold';

export class BeaconError extends Error {
  override readonly name: 'ErrZeroEpoch' | 'ErrBeaconNotCalculated' | 'ErrZeroEpochWeight';

  constructor(name: BeaconError['name'], problem: string) {
    super(problem);
    this.name = name;
  }
}
