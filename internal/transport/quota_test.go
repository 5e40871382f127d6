package transport

import (
	"context"
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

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

// spent answers that a quota is used up for the next 40 seconds.
func spent(name string) http.HandlerFunc {
	return reply(200, "", "RateLimit-Name", name, "RateLimit-Remaining", "0", "RateLimit-Reset", strconv.FormatInt(time.Now().Unix()+40, 10))
}

// holdAfter returns how long a call waits after one that got these replies.
func holdAfter(t *testing.T, wrap func(http.RoundTripper) http.RoundTripper, replies ...http.HandlerFunc) time.Duration {
	t.Helper()
	via := newTransport(gitlab, wrap(mock(append(replies, reply(200, ""))...)))
	via.Credential, via.Header = nil, nil
	must(do(t.Context(), via, download))
	began := time.Now()
	must(do(t.Context(), via, read))
	return time.Since(began)
}

func TestOnlyTheGeneralQuotaHoldsBackAllCalls(t *testing.T) {
	bubble(t, func(t *testing.T) {
		for _, name := range []string{"", "throttle_authenticated_api", "throttle_unauthenticated_api", "throttle_unauthenticated"} {
			assert.Equal(t, 40*time.Second, holdAfter(t, wrapping, spent(name)), name)
		}
		for _, name := range []string{
			"throttle_authenticated_files_api", "throttle_authenticated_packages_api", "throttle_unauthenticated_deprecated_api",
			"throttle_authenticated_protected_paths_api", "throttle_authenticated_web", "jobs_index",
		} {
			assert.Zero(t, holdAfter(t, wrapping, spent(name)), name)
		}
	})
}

func TestQuotaOfObjectStorageHoldsNothingBack(t *testing.T) {
	bubble(t, func(t *testing.T) {
		for _, wrap := range []func(http.RoundTripper) http.RoundTripper{wrapping, following} {
			assert.Zero(t, holdAfter(t, wrap, reply(302, "", "Location", "https://storage.example.com/1.zip"), spent("")))
			assert.Equal(t, 40*time.Second, holdAfter(t, wrap, reply(302, "", "Location", "/moved"), spent("")))
		}
	})
}

func TestHoldStaysWithinItsBounds(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var quota Quota
		hold := func(seconds string) {
			quota.note(http.Header{"Ratelimit-Remaining": {"0"}, "Retry-After": {seconds}}, time.Now())
		}
		policy, began := Policy{MaxWait: time.Minute}, time.Now()
		hold("40")
		hold("1") // A late reply does not shorten the hold.

		short, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		require.NoError(t, quota.wait(short, policy, false))
		assert.Zero(t, time.Since(began))

		time.AfterFunc(30*time.Second, func() { hold("40") })
		require.NoError(t, quota.wait(t.Context(), policy, false))
		assert.Equal(t, 40*time.Second, time.Since(began), "the two holds together are over MaxWait")

		ended, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, cancel)
		via := newTransport(gitlab, mock(reply(200, "")))
		via.Quota = &quota
		assert.ErrorIs(t, errOf(do(ended, via, read)), context.Canceled)
	})
}

func TestIntCount(t *testing.T) {
	t.Parallel()
	for value, want := range map[string]int{"\t7": 7, "0": 0, "2147483647": 2147483647, "2147483648": -1, "-1": -1, "": -1, "1.5": -1} {
		n, ok := IntCount(http.Header{"N": {value}}, "N")
		assert.Equal(t, want >= 0, ok, value)
		assert.Equal(t, max(want, 0), n, value)
	}
}
