package gitlabci

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"github.com/gitlabci/gitlabci/internal/transport"
)

// Attempt describes one try at a request. It holds nothing secret.
type Attempt struct {
	Method string
	// Route is a template such as /projects/:id/jobs, safe as a metric label.
	// It is empty for [Client.Do] and [List].
	Route string
	// Number is 1 for the first try.
	Number int
	// StatusCode is 0 when no reply came.
	StatusCode int
	// Duration lasts until the reply has been read. For a download, it lasts only
	// until the headers have come.
	Duration time.Duration
	Err      error
	// Wait is the pause before the next attempt, or 0 when there is none.
	Wait time.Duration
	// RequestID finds the request in the server's logs.
	RequestID string
	// RateLimit is nil when the reply said nothing of a quota.
	RateLimit *RateLimit
}

// RateLimit is the state of a request quota, as a reply reported it.
type RateLimit struct {
	Name string
	// GitLab scales Limit to one minute, but counts Remaining over the quota's real
	// period. Remaining can therefore be greater than Limit.
	Limit, Observed, Remaining int
	Reset                      time.Time
}

// WithObserver calls f after each attempt, from any goroutine. Use it for metrics,
// or to watch the quota. Nil removes an observer.
func WithObserver(f func(context.Context, Attempt)) Option {
	return setOption(func(c *config) { c.observe = f })
}

// WithLogger logs each attempt. One that will be retried is logged at level Warn,
// and any other at level Debug. By default, or with nil, the client logs nothing.
func WithLogger(l *slog.Logger) Option {
	return setOption(func(c *config) {
		c.log = nil
		if l != nil {
			c.log = func(ctx context.Context, a Attempt) { logAttempt(ctx, l, a) }
		}
	})
}

func logAttempt(ctx context.Context, l *slog.Logger, a Attempt) {
	level, attrs := slog.LevelDebug, []slog.Attr{
		slog.String("method", a.Method), slog.String("route", a.Route), slog.Int("attempt", a.Number),
		slog.Int("status", a.StatusCode), slog.Duration("duration", a.Duration),
	}
	if a.RequestID != "" {
		attrs = append(attrs, slog.String("request_id", a.RequestID))
	}
	if a.Err != nil {
		attrs = append(attrs, slog.String("error", a.Err.Error()))
	}
	if a.Wait > 0 {
		level, attrs = slog.LevelWarn, append(attrs, slog.Duration("retry_in", a.Wait))
	}
	l.LogAttrs(ctx, level, "gitlab request", attrs...)
}

// attemptReporter is nil when nobody listens.
func (c *config) attemptReporter() func(context.Context, transport.Attempt) {
	if c.log == nil && c.observe == nil {
		return nil
	}
	return func(ctx context.Context, a transport.Attempt) {
		attempt := Attempt{
			Method: a.Method, Route: a.Route, Number: a.Number, StatusCode: a.StatusCode, Duration: a.Duration,
			Err: a.Err, Wait: a.Wait, RequestID: requestID(a.Header), RateLimit: rateLimit(a.Header),
		}
		if c.log != nil {
			c.log(ctx, attempt)
		}
		if c.observe != nil {
			c.observe(ctx, attempt)
		}
	}
}

func requestID(header http.Header) string { return header.Get("X-Request-Id") }

func rateLimit(header http.Header) *RateLimit {
	remaining, ok := transport.IntCount(header, "Ratelimit-Remaining")
	if !ok {
		return nil
	}
	limit := &RateLimit{Name: header.Get("Ratelimit-Name"), Remaining: remaining}
	limit.Limit, _ = transport.IntCount(header, "Ratelimit-Limit")
	limit.Observed, _ = transport.IntCount(header, "Ratelimit-Observed")
	limit.Reset, _ = transport.QuotaReset(header)
	return limit
}
