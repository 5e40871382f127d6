package transport

import (
	"context"
	"math"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"
)

// Quota is what the replies say of one credential's quota. It holds back every call
// once that is spent.
type Quota struct {
	mu        sync.Mutex
	heard     bool
	allowance Allowance
	until     time.Time // the end of the hold
	released  time.Time // when the last call after the hold may leave
}

// Allowance is a quota as a reply reported it.
type Allowance struct {
	// PerMinute is 0 if no reply has named a limit. Remaining counts over the quota's
	// real period, which may be longer.
	PerMinute, Remaining int
	// Reset is by our own clock, and zero if the reply did not say.
	Reset time.Time
}

// Allowance returns the last that a reply reported, and whether any reply has come.
func (q *Quota) Allowance() (_ Allowance, heard bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.allowance, q.heard
}

// note starts a hold if a reply says that the quota is spent.
func (q *Quota) note(header http.Header, now time.Time) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.heard = true; !isGeneralQuota(header) {
		return
	}
	if limit, named := IntCount(header, "Ratelimit-Limit"); named {
		q.allowance = Allowance{PerMinute: limit}
		remaining, counted := IntCount(header, "Ratelimit-Remaining")
		if reset, ends := QuotaReset(header); counted && ends {
			q.allowance.Remaining, q.allowance.Reset = remaining, now.Add(timeUntil(reset, header, now))
		}
	}
	if !quotaSpent(header) {
		return
	}
	if until := now.Add(requestedWait(http.StatusTooManyRequests, header, now)); until.After(q.until) {
		q.until = until
	}
}

// hold is the time until the quota is back. It is 0 if that takes longer than
// policy allows. The request then goes out, and the caller gets the server's own refusal.
func (q *Quota) hold(ctx context.Context, policy Policy) time.Duration {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.until.IsZero() {
		return 0
	}
	if hold := time.Until(q.until); hold > 0 && policy.allows(ctx, hold) {
		return hold
	}
	return 0
}

// For a while after a hold, a few calls leave at once and the rest one by one, so that
// they do not all reach GitLab in the same instant.
const releaseAtOnce, releaseEvery, releaseFor = 32, 2 * time.Millisecond, 5 * time.Second

// turn is the time until a call may leave that comes just after a hold, or after a 429.
func (q *Quota) turn(wasRefused bool) time.Duration {
	q.mu.Lock()
	defer q.mu.Unlock()
	now := time.Now()
	if !wasRefused && (now.Before(q.until) || now.After(q.until.Add(releaseFor))) {
		return 0
	}
	wait := min(max(q.released.Sub(now), -releaseAtOnce*releaseEvery)+releaseEvery, releaseFor)
	q.released = now.Add(wait)
	return wait
}

// wait blocks while there is a hold, and then until it is the call's turn.
func (q *Quota) wait(ctx context.Context, policy Policy, wasRefused bool) error {
	for hold := q.hold(ctx, policy); hold > 0; hold = q.hold(ctx, policy) {
		if err := Sleep(ctx, hold); err != nil {
			return err
		}
		policy.MaxWait -= hold
	}
	return Sleep(ctx, q.turn(wasRefused))
}

func quotaSpent(header http.Header) bool {
	remaining, ok := Count(header, "Ratelimit-Remaining")
	return ok && remaining == 0
}

// isGeneralQuota tells the quota of the whole API from those that GitLab keeps
// for a few routes, such as repository files. Older servers name no quota.
func isGeneralQuota(header http.Header) bool {
	switch strings.TrimSpace(header.Get("Ratelimit-Name")) {
	case "", "throttle_authenticated_api", "throttle_unauthenticated_api", "throttle_unauthenticated":
		return true
	}
	return false
}

// longestWait keeps absurd headers from overflowing a Duration.
const longestWait = 365 * 24 * time.Hour

// requestedWait is how long the server asks us to stay away, or 0.
func requestedWait(status int, header http.Header, now time.Time) time.Duration {
	if seconds, ok := Count(header, "Retry-After"); ok {
		return time.Duration(min(seconds, int64(longestWait/time.Second))) * time.Second
	}
	until, ok := date(header, "Retry-After")
	// Every reply may tell when the quota resets; that is an order to wait
	// only when the quota is the problem.
	if !ok && (status == http.StatusTooManyRequests || quotaSpent(header)) {
		until, ok = QuotaReset(header)
	}
	if !ok {
		return 0
	}
	return timeUntil(until, header, now)
}

// timeUntil judges a moment on the server's clock against the reply's Date, so a
// wrong local clock does no harm.
func timeUntil(until time.Time, header http.Header, now time.Time) time.Duration {
	if serverNow, ok := date(header, "Date"); ok {
		now = serverNow
	}
	return min(max(until.Sub(now), 0), longestWait)
}

// QuotaReset reads RateLimit-Reset, which GitLab writes as Unix time.
func QuotaReset(header http.Header) (time.Time, bool) {
	const year10000 = 253402300800
	if seconds, ok := Count(header, "Ratelimit-Reset"); ok && seconds < year10000 {
		return time.Unix(seconds, 0), true
	}
	return time.Time{}, false
}

// Count reads a header that holds a whole number of 0 or more.
func Count(header http.Header, name string) (int64, bool) {
	value := strings.TrimSpace(header.Get(name))
	if value == "" {
		return 0, false
	}
	n, err := strconv.ParseUint(value, 10, 63)
	return int64(n), err == nil
}

func date(header http.Header, name string) (time.Time, bool) {
	value := strings.TrimSpace(header.Get(name))
	if value == "" {
		return time.Time{}, false
	}
	t, err := http.ParseTime(value)
	return t, err == nil
}

// IntCount reads a count that fits an int on every platform.
func IntCount(header http.Header, name string) (int, bool) {
	n, ok := Count(header, name)
	if !ok || n > math.MaxInt32 {
		return 0, false
	}
	return int(n), true
}
