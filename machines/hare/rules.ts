// The sentence of each guard, action and delay of Hare's two machines, under its rule's number in docs/hare.md.

export const PROCESS_RULES = {
  H1: { wakeup: 'Proposals have wakeup_delta to arrive, doubled while they keep coming too late.' },
  H2: {
    signPreRound: 'The node signs its input: the values that it accepted.',
    hasPreRoundQuorum: 'It holds the pre-rounds of a quorum.',
    lacksFloor: 'It has just left the pre-round, or restarted.',
    fixFloor: 'Its floor becomes the set derived from the pre-rounds that it holds.',
  },
  H3: {
    holdsNewerCertificate:
      'It holds a commit certificate of an earlier iteration that is newer than its lock.',
    raiseLock: 'The newest such certificate becomes its lock.',
  },
  H4: {
    signStatus:
      "It signs its lock's number, and attaches the lock, and after the first leader its latest status quorum.",
    hasStatusQuorum: "It holds a quorum of this iteration's statuses, counted or attached.",
  },
  H5: {
    canProveB: 'It leads, has received the statuses of a quorum, and has a lock.',
    signProposeB: "It proposes its lock's set, and attaches the statuses and the lock: proof B.",
    canProveA: 'It leads, has received the statuses and the pre-rounds of a quorum, and has no lock.',
    signProposeA: 'It proposes the derived set, and attaches the statuses and the pre-rounds: proof A.',
  },
  H8: {
    holdsPropose: 'It holds a propose of this iteration whose proof the broker accepted (H6, H7).',
    proposeKeepsFloor: 'It holds such a propose, and the first has proof B or contains its floor.',
    signCommit: "It commits to the first propose's set.",
  },
  H9: {
    holdsCertificate: 'It holds a commit certificate of this iteration, counted or attached.',
    leaderSpokeOnce: "No propose that it holds names another set than the certificate's.",
    signNotify: "It signs the certificate's set, and journals the certificate with it.",
  },
  H10: {
    hasNotifyQuorum: 'It holds the notifies of a quorum for one set in one iteration.',
    decide: 'Those notifies, counted here or served by a peer, are the decision.',
  },
  H11: {
    roundTimeout:
      'A round lasts round_duration, in supermajority mode times the number of leaders so far. Before the first leader it lasts half.',
    nextIteration: 'The next iteration begins.',
  },
  H12: {
    isBehind: 'It holds a status quorum of a later iteration.',
    jumpToTop: 'It moves to the latest such iteration.',
  },
  H13: {
    hasNotSigned: 'It has signed no message of this type in this iteration, even before a restart.',
    hasJournaledStatus: 'It signed a status in this layer before it restarted.',
    hasJournaledNotify: 'It signed a notify in this layer before it restarted.',
    resume: "It recalls from the journal what it signed, and goes on in its last status's iteration.",
  },
  H17: {
    expectsAnotherSet: 'The leader proposed another set than the executor is running.',
    expectProposed: 'The executor is to run the proposed set.',
    expectCertified: 'The executor is to run the set of the certificate of iteration 0.',
  },
  H18: {
    holdsFastCertificate: 'It holds the pre-rounds of a quorum for one set, counted or attached.',
    hasSignedNo: 'It has signed no message of this type in this layer, even before a restart.',
    signFastNotify: 'It notifies that set in iteration 0, and journals the certificate with it.',
  },
  H19: { inputsAreSplit: 'No set can have the pre-rounds of a quorum, whatever the other validators list.' },
  H20: {
    nowLacksSet: 'It has just counted a quorum of notifies for a set that no message here lists.',
    pullSet: 'It asks a peer for the decision at once.',
  },
};

export const BROKER_RULES = {
  H4: {
    lockLacksCertificate: "A status's lock is not 1 + the iteration of its certificate, or 0 without one.",
  },
  H5: { hasStaleStatuses: 'A propose carries the statuses of another iteration.' },
  H6: {
    proofAIgnoresLock: 'A propose has proof A although one of its statuses has a lock.',
    proofAGivesAnotherSet: "The pre-rounds of proof A derive another set than the propose's.",
  },
  H7: {
    proofBIsBelowLock: "Proof B's certificate is older than the highest lock of the statuses.",
    proofBGivesAnotherSet: "Proof B's certificate is for another set, or not of an earlier iteration.",
  },
  H13: {
    isOwnButNotJournaled: "The message bears this node's signature, and the journal does not hold it.",
    publish: "This node's own message goes out only once it is flushed to the journal.",
  },
  H14: {
    hasUnknownSigner: 'The signer is no validator of the layer.',
    hasBadSignature: 'The signature does not cover the header.',
    isNotFromLeader: "A propose is not signed by its iteration's leader.",
    hasBadCertificate:
      "The attached certificate is not a quorum's commits, or on the fast path in iteration 0 its pre-rounds.",
    hasBadStatuses: "The attached statuses are not a quorum's.",
    hasBadPreRounds: "The attached pre-rounds are not a quorum's.",
  },
  H15: {
    isCurrent: 'The message is of the open layer and its parent.',
    isEarly:
      "The message is of the next layer, whose parent is not known yet, up to its first leader's iteration.",
    isTwoLayersAhead: "The message is of the layer after the next, up to its first leader's iteration.",
    hasUnknownLeader: 'A propose is of an epoch whose beacon is not known yet.',
    isInWindow:
      'The message is a pre-round, or within one iteration of the latest status quorum, its own included.',
    isHeld: 'Its slot holds a message with the same header.',
    isSlotFull: 'Its slot holds two headers, which are evidence already.',
    store: 'The message is counted, and served to pulls.',
    keepForNextLayer: 'The message waits for its layer to open.',
  },
  H16: {
    provesMore:
      "The message carries a later status quorum, an iteration's first certificate, or a held propose's first proof B.",
    storeProofs: 'Its attachments are counted and it is served to pulls, but its header is not counted.',
  },
  H20: {
    isOfFormerProtocol:
      "The message is of a protocol's first layer, and is signed under the protocol before.",
    isOfOtherProtocol: "The message's type or attachments are not those of its layer's protocol.",
  },
};
