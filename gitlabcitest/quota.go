package gitlabcitest

import (
	"math"
	"net/http"
	"strconv"
	"time"
)

const throttledBody = "Retry later\n"

// quota counts requests in fixed windows, as GitLab's throttle does.
type quota struct {
	reset    time.Time
	observed int
}

// spend counts a request, writes the headers, and reports whether it may go on.
func (q *quota) spend(c config, now time.Time, header http.Header) bool {
	if c.quotaLimit == 0 {
		return true
	}
	if !now.Before(q.reset) {
		q.reset, q.observed = now.Add(c.quotaWindow).Truncate(time.Second), 0
	}
	q.observed++
	perMinute := math.Ceil(float64(c.quotaLimit) / c.quotaWindow.Minutes())
	header.Set("RateLimit-Name", "throttle_authenticated_api")
	header.Set("RateLimit-Limit", strconv.Itoa(int(perMinute)))
	header.Set("RateLimit-Observed", strconv.Itoa(q.observed))
	header.Set("RateLimit-Remaining", strconv.Itoa(max(c.quotaLimit-q.observed, 0)))
	header.Set("RateLimit-Reset", strconv.FormatInt(q.reset.Unix(), 10))
	if q.observed <= c.quotaLimit {
		return true
	}
	header.Set("RateLimit-ResetTime", q.reset.UTC().Format(http.TimeFormat))
	header.Set("Retry-After", strconv.FormatInt(q.reset.Unix()-now.Unix(), 10))
	return false
}
