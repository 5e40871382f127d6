package transport

import (
	"math"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// The rest of this package is tested through the client, as users meet it.

func FuzzRateLimitHeaders(f *testing.F) {
	f.Add("7", "1800000000", "0", "Mon, 05 May 2031 12:00:00 GMT")
	f.Add("Mon, 05 May 2031 12:00:09 GMT", "-1", "x", "Fri, 01 Nov 2019 13-36-03 GMT")
	f.Add("9223372036854775807", "253402300799", " 0 ", "Sat, 01 Jan 0000 00:00:00 GMT")
	f.Fuzz(func(t *testing.T, retryAfter, reset, remaining, date string) {
		header := http.Header{"Retry-After": {retryAfter}, "Ratelimit-Reset": {reset}, "Ratelimit-Remaining": {remaining}, "Date": {date}}
		now := time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)
		for _, status := range []int{200, 429} {
			wait := requestedWait(status, header, now)
			require.True(t, wait >= 0 && wait <= longestWait, wait)
		}
		var quota Quota
		quota.note(header, now)
		require.Equal(t, quotaSpent(header), !quota.until.IsZero())
	})
}

func TestBackoffStaysWithinItsBounds(t *testing.T) {
	t.Parallel()
	for _, policy := range []Policy{{MinWait: 1, MaxWait: 1}, {MinWait: time.Second, MaxWait: time.Minute}, {MinWait: 3, MaxWait: math.MaxInt64}} {
		for failures := 1; failures < 200; failures++ {
			wait := policy.Backoff(failures)
			require.True(t, wait >= policy.MinWait && wait <= policy.MaxWait, "%+v after %d: %v", policy, failures, wait)
		}
		require.Equal(t, policy.MaxWait, policy.Backoff(200))
	}
}
