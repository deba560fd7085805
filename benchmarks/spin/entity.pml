/* The synchronous uplink HARQ entity (36.321 5.4.2, 36.213 8 and 9.1.2), subframe by subframe,
 * against an eNB that may send any grant and any feedback. Its rules come from the specification and not
 * from harqcheck's model, so that each can check the other.
 *
 *   -DDRAFT       the early drafts; otherwise Rel-8 with the published MAC
 *   -DTDD0        TDD configuration 0; otherwise FDD
 *   -DALONE       one process from occasion to occasion, with no timing: the processes are independent
 *   -DACTIVE=n    how many of the processes get grants
 *   -DLIMIT=n     maxHARQ-Tx; otherwise every value that RRC allows
 *   -DGAPS        any PUSCH and any feedback may fall in a measurement gap
 *   -DSTEPS       print each occasion of process 0: the process, its inputs, the process again, its output
 */

#ifdef TDD0
#define PROCESSES 7
#define UPLINK(n) ((n) % 5 >= 2)
#define CONTROL(n) ((n) % 5 < 2)
#define K(n) ((n) % 5 == 0 -> 4 : 6)
#define K_PHICH(n) ((n) % 5 == 2 -> 4 : ((n) % 5 == 3 -> 7 : 6))
#define I_PHICH(n) ((n) % 5 == 4)
#define PHICH_TO_PUSCH(n, i) ((n) % 5 == 0 && (i) == 0 -> K(n) : 7)
#define PERIOD 5
#else
#ifdef ALONE
#define PROCESSES 1
#define K(n) 0
#define K_PHICH(n) 1
#else
#define PROCESSES 8
#define K(n) 4
#define K_PHICH(n) 4
#endif
#define UPLINK(n) true
#define CONTROL(n) true
#define I_PHICH(n) 0
#define PHICH_TO_PUSCH(n, i) K(n)
#define PERIOD 1
#endif

#define RV_AT(irv) ((irv) == 0 -> 0 : ((irv) == 1 -> 2 : ((irv) == 2 -> 3 : 1)))
#define IRV_OF(rv) ((rv) == 0 -> 0 : ((rv) == 2 -> 1 : ((rv) == 3 -> 2 : 3)))
#define RV_AFTER(rv) ((rv) == 0 -> 2 : ((rv) == 2 -> 3 : ((rv) == 3 -> 1 : 0)))

typedef Process {
  bit held; bit used; bit ndi; bit nack; unsigned irv : 2; unsigned tx_nb : 5;
  /* What an observer on the air knows of the PDU in the buffer. */
  unsigned sent : 5; unsigned occasions : 5; unsigned due_rv : 2; bit acked; bit nacked
}
typedef Grant { bit valid; bit ndi; unsigned rv : 2 }

Process process[PROCESSES];
Grant grant[8];      /* by subframes from now to the PUSCH */
byte awaited[16];    /* by 2 * subframes from now + I_PHICH: 1 + the process whose PHICH it is */
byte subframe, turn, limit;

/* Scratch values, zero between subframes. */
byte i, p, bits, ahead;
bit ndi, ack, gap, feedback_gap, kept_ndi, is_new, adaptive, sends;
unsigned rv : 2;

/* Each property has a name, so that one search with -c0 gives every verdict. */
hidden byte within_limit, rv_order, same_pdu, pdu_to_resend, silent_after_ack, nack_answered, quiet_in_gap;
hidden byte pusch_in_uplink, four_after_grant, own_phich, phich_leads_back;
#define CHECK(name, condition) name = (condition); assert(name)

#define P process[turn]

#ifdef STEPS
c_code {
  void show(const char *label, struct Process *q) {
    printf("%s %d %d %d %d %d %d", label, q->held, q->used, q->ndi, q->tx_nb, q->irv, q->nack);
  }
}
#endif

/* p becomes the process whose occasion is `delay` subframes from now. */
inline process_in(delay) {
  p = turn;
  for (i : 0 .. delay - 1) { p = (p + UPLINK(subframe + i)) % PROCESSES }
}

inline phich(resource) {
  if
  :: awaited[resource] ->
    if :: ack = true :: ack = false fi;    /* An undecoded PHICH counts as NACK. */
    d_step {
      ahead = PHICH_TO_PUSCH(subframe, resource);
      process_in(ahead);
      CHECK(phich_leads_back, UPLINK(subframe + ahead) && p + 1 == awaited[resource]);
      process[p].nack = !ack; process[p].acked = ack; process[p].nacked = !ack
    }
  :: else
  fi
}

inline offer(delay, mask) {
  process_in(delay);
  if
  :: p < ACTIVE && !grant[delay].valid -> bits = bits | mask
  :: else
  fi
}

inline book(delay) {
  CHECK(pusch_in_uplink, UPLINK(subframe + delay));
#ifndef ALONE
  CHECK(four_after_grant, delay >= 4);
#endif
  grant[delay].valid = true; grant[delay].ndi = ndi; grant[delay].rv = rv
}

inline pdcch() {
  d_step {
    ahead = K(subframe);
    offer(ahead, 2);
#ifdef TDD0
    offer(7, 1);
#endif
    skip
  }
  if
  :: bits ->
    if :: bits & 2 -> bits = 2 :: bits & 1 -> bits = 1 :: bits == 3 fi;    /* the UL index */
    if :: ndi = 0 :: ndi = 1 fi;
    if :: rv = 0 :: rv = 1 :: rv = 2 :: rv = 3 fi;
    d_step {
      if :: bits & 2 -> book(ahead) :: else fi;
      if :: bits & 1 -> book(7) :: else fi
    }
  :: true
  fi
}

inline transmit() {
  sends = true;
  rv = RV_AT(P.irv);
  P.irv = (P.irv + 1) % 4;
  if
  :: feedback_gap -> P.nack = false
  :: else ->
    ahead = 2 * K_PHICH(subframe) + I_PHICH(subframe);
    CHECK(own_phich, awaited[ahead] == 0);
    awaited[ahead] = turn + 1
  fi
}

#ifdef DRAFT
inline mac() {
  is_new = grant[0].valid && (!P.used || grant[0].ndi != P.ndi);
  adaptive = grant[0].valid && !is_new;
  if
  :: is_new -> P.tx_nb = 0; P.irv = 0; P.held = true; P.used = true; P.ndi = grant[0].ndi; transmit()
  :: adaptive && !P.held ->
    /* The text asks for a retransmission, and there is no PDU. Nothing can go on the air. */
    CHECK(pdu_to_resend, false); adaptive = false
  :: !is_new && P.held ->
    P.tx_nb++;
    if
    :: !gap && adaptive -> P.irv = IRV_OF(grant[0].rv); transmit()
    :: !gap && !adaptive && P.nack -> transmit()
    :: else
    fi
  :: else
  fi;
  if :: P.tx_nb == limit -> P.held = false :: else fi
}
#else
inline mac() {
  is_new = grant[0].valid && (!P.held || grant[0].ndi != P.ndi);
  adaptive = grant[0].valid && !is_new;
  if
  :: is_new -> P.tx_nb = 0; P.irv = 0; P.nack = true; P.held = true; P.used = true; P.ndi = grant[0].ndi
  :: adaptive -> CHECK(pdu_to_resend, P.held); P.tx_nb++; P.irv = IRV_OF(grant[0].rv); P.nack = true
  :: !grant[0].valid && P.held -> P.tx_nb++
  :: else
  fi;
  if :: P.held && P.nack && !gap -> transmit() :: else fi;
  if :: P.tx_nb == limit - 1 -> P.held = false :: else fi
}
#endif

inline observe() {
  CHECK(same_pdu, !is_new || !kept_ndi || P.occasions >= limit);
  CHECK(quiet_in_gap, !sends || !gap);
  if
  :: is_new -> P.sent = 0; P.occasions = 0; P.due_rv = 0
  :: adaptive -> P.due_rv = grant[0].rv
  :: else
  fi;
  CHECK(silent_after_ack, !sends || grant[0].valid || !P.acked);
  CHECK(nack_answered, sends || !P.nacked || gap || P.occasions >= limit);
  P.nacked = false;
  if :: grant[0].valid -> P.acked = false :: else fi;
  if :: P.used && P.occasions < limit -> P.occasions++ :: else fi;
  if
  :: sends ->
    P.sent++;
    CHECK(within_limit, P.sent <= limit);
    CHECK(rv_order, rv == P.due_rv);
    P.due_rv = RV_AFTER(rv)
  :: else
  fi
}

inline occasion() {
#ifdef GAPS
  if
  :: turn < ACTIVE -> if :: gap = false :: gap = true fi; if :: feedback_gap = false :: feedback_gap = true fi
  :: else
  fi;
#endif
  d_step {
#ifdef STEPS
    c_code {
      if (now.turn == 0) {
        struct Grant *g = &now.grant[0];
        show("\nstep", &now.process[0]);
        printf(" %d %d %d %d %d", now.limit, g->valid, g->ndi, g->rv, now.gap);
      }
    };
#endif
    kept_ndi = P.used && grant[0].ndi == P.ndi;
    mac();
    observe();
#ifdef STEPS
    c_code {
      if (now.turn == 0) {
        show("", &now.process[0]);
        printf(" %d %d\n", now.sends, now.rv);
      }
    };
#endif
    turn = (turn + 1) % PROCESSES
  }
}

inline tick() {
  for (i : 0 .. 6) {
    grant[i].valid = grant[i + 1].valid; grant[i].ndi = grant[i + 1].ndi; grant[i].rv = grant[i + 1].rv
  }
  grant[7].valid = false; grant[7].ndi = 0; grant[7].rv = 0;
  for (i : 0 .. 13) { awaited[i] = awaited[i + 2] }
  awaited[14] = 0; awaited[15] = 0;
  subframe = (subframe + 1) % PERIOD;
  i = 0; p = 0; bits = 0; ahead = 0; ndi = 0; ack = 0; rv = 0;
  gap = 0; feedback_gap = 0; kept_ndi = 0; is_new = 0; adaptive = 0; sends = 0
}

active proctype air() {
#ifdef LIMIT
  limit = LIMIT;
#else
  if
  :: limit = 1 :: limit = 2 :: limit = 3 :: limit = 4 :: limit = 5 :: limit = 6 :: limit = 7
  :: limit = 8 :: limit = 10 :: limit = 12 :: limit = 16 :: limit = 20 :: limit = 24 :: limit = 28
  fi;
#endif
  do
  :: atomic {
      if :: CONTROL(subframe) -> phich(0); phich(1); pdcch() :: else fi;
      if :: UPLINK(subframe) -> skip; occasion() :: else fi;
      skip;
      d_step { tick() }
    }
  od
}
