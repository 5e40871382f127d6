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

// Quota holds back every call of one credential once its quota is spent.
type Quota struct {
	mu    sync.Mutex
	until time.Time
}

// note starts a hold if a reply says that the quota is spent.
func (q *Quota) note(header http.Header, now time.Time) {
	if !quotaSpent(header) || !isGeneralQuota(header) {
		return
	}
	until := now.Add(requestedWait(http.StatusTooManyRequests, header, now))
	q.mu.Lock()
	defer q.mu.Unlock()
	if until.After(q.until) {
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

// wait blocks while there is a hold.
func (q *Quota) wait(ctx context.Context, policy Policy) error {
	for hold := q.hold(ctx, policy); hold > 0; hold = q.hold(ctx, policy) {
		if err := Sleep(ctx, hold); err != nil {
			return err
		}
		policy.MaxWait -= hold
	}
	return nil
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

// requestedWait is how long the server asks us to stay away, or 0. Moments are
// judged against the reply's Date, so a wrong local clock does no harm.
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
