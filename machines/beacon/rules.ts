// The sentence of each deciding guard and action of the beacon's machines, under its rule's number in docs/beacon.md.

export const PROPOSAL_RULES = {
  B1: {
    mayPropose: "This node's own draw passes the threshold for its weight.",
    isIneligible: "The proposal's draw does not pass the threshold for its sender's weight.",
    keepAsValid: 'A proposal that arrives within the proposal phase is valid.',
    keepAsPotentiallyValid: 'One that arrives in the grace period may have been in time for others.',
  },
  B2: { freezeList: 'The first vote lists the valid ids and then the potentially valid ones.' },
};

export const VOTING_RULES = {
  B2: { sendVote: 'The node votes for the ids that it supports, and so against all others.' },
  B3: {
    tally: "Each id's margin is counted from this round's votes alone. A margin of theta decides it.",
    missedTally: 'The vote comes after its round was counted.',
    isTurnoutLow: 'No more than two thirds of the weight voted, so a thin margin shows no dispute.',
    keepUndecided: 'The node keeps its opinion of each undecided id.',
    coinIsOne: 'The weak coin landed on 1.',
    supportUndecided: 'It supports each undecided id of its own list.',
    dropUndecided: 'It supports no undecided id.',
  },
};

export const COIN_RULES = {
  B4: {
    ownTicketLeads: "This node's ticket is better than any that it has seen in the round.",
    isBeaten: "The ticket is no better than its round's best.",
    winnerIsOdd: "The round has a ticket, and the best one's output ends in 1.",
  },
};

export const RESULT_RULES = {
  B5: {
    sendResult: 'A validator that supports any id signs the hash of those ids.',
    holdsCertificate: 'Over two thirds of the weight signed one result.',
    offerCertificate: "This node's layer proposals carry the certificate from now on.",
    fellBack: 'No block of the epoch that has just ended carried a certificate.',
  },
};
