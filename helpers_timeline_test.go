package gitlabci_test

import (
	"context"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gitlabci/gitlabci"
)

// timeline is a mock of one project whose answers depend on the time since it began. A
// route is "METHOD /path" below the project, and the status 0 stands for GitLab's 404.
type timeline struct {
	mu    sync.Mutex
	began time.Time
	log   []string
	f     func(route string, _ *http.Request, _ time.Duration) (int, string)
}

var projectPrefix = regexp.MustCompile(`^/api/v4(/projects/(1|group/app))?`)

func (m *timeline) RoundTrip(r *http.Request) (*http.Response, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	path := projectPrefix.ReplaceAllString(r.URL.Path, "")
	m.log = append(m.log, r.Method+" "+path)
	status, body := m.f(r.Method+" "+path, r, time.Since(m.began))
	if status == 0 {
		status, body = 404, `{"message":"404 Not found"}`
	}
	return answer(status, body, "Content-Type", "application/json", "Date", time.Now().UTC().Format(http.TimeFormat))(r)
}

func (m *timeline) count(prefix string) (n int) {
	for _, l := range m.log {
		if strings.HasPrefix(l, prefix) {
			n++
		}
	}
	return n
}

func overTime(t *testing.T, f func(string, *http.Request, time.Duration) (int, string)) (*timeline, *gitlabci.Client, context.Context) {
	t.Helper()
	m := &timeline{began: time.Now(), f: f}
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Minute)
	t.Cleanup(cancel)
	return m, clientOn(t, m), ctx
}

func ago(d time.Duration) string { return time.Now().Add(-d).UTC().Format(time.RFC3339) }
