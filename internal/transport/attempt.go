package transport

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// attempt is one try at a call: a request, its redirects and the reply.
type attempt struct {
	*call
	credential Credential
	reply      Reply
	delivery   *delivery // It watches the last request, and may be nil.
	sent       bool      // The last request may have reached the server.
	locked     bool      // GitLab answered that a resource is locked.
}

// prepare does all the waiting that comes before a request.
func (a *attempt) prepare(ctx context.Context) error {
	t := a.transport
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := t.Quota.wait(ctx, t.Policy, a.lastStatus == http.StatusTooManyRequests); err != nil {
		return err
	}
	if t.Limit != nil {
		if err := t.Limit(ctx); err != nil {
			return markNetworkTrouble(fmt.Errorf("rate limiter: %w", err))
		}
	}
	if t.Credential == nil {
		return nil
	}
	var err error
	a.credential, err = t.Credential(ctx)
	return markNetworkTrouble(err)
}

// checkPrecondition leaves no pause between its read and the request. If the read
// spends the last of the quota, it waits for more, and reads again.
func (a *attempt) checkPrecondition(ctx context.Context) error {
	t := a.transport
	for reads := 1; a.req.Precondition != nil; reads++ {
		if err := a.req.Precondition(ctx); err != nil || reads >= t.Policy.MaxAttempts || t.Quota.hold(ctx, t.Policy) == 0 {
			return err
		}
		if err := t.Quota.wait(ctx, t.Policy, false); err != nil {
			return Errorf(a.req.Method, a.req.URL, "%w", err)
		}
	}
	return nil
}

func (a *attempt) run(ctx context.Context) error {
	watch := newWatchdog(ctx, a.transport.IdleTimeout)
	a.reply = Reply{URL: a.req.URL, InDoubt: a.inDoubt, Redact: a.redact}
	resp, err := a.follow(watch) //nolint:bodyclose // It is closed as body, or handed over.
	if err != nil {
		watch.release()
		return err
	}
	stream := a.req.Stream && a.reply.OK()
	// A file that is stored compressed may be labeled so, and must stay as it is.
	if isGzipped(resp) && (!stream || askedForGzip(resp)) {
		resp = gunzip(resp) //nolint:bodyclose // It is the same body.
	}
	body := &watchedBody{body: resp.Body, watch: watch, describe: a.describe}

	if stream {
		a.reply.Stream, a.reply.Length = body, resp.ContentLength
		a.reply.Unframed = resp.ProtoMajor == 1 && resp.Close && resp.ContentLength < 0 &&
			len(resp.TransferEncoding) == 0 && !resp.Uncompressed
		if err = a.req.Handle(&a.reply); err != nil {
			_ = body.Close()
		}
		return err
	}

	buf := getBuffer()
	defer buf.release()
	err = a.readBody(buf, resp, body)
	_ = body.Close()
	if err != nil {
		return err
	}
	a.reply.Body = buf.data
	a.locked = isLockConflict(&a.reply)
	return a.req.Handle(&a.reply)
}

// follow sends the request, and again wherever a redirect may lead it.
func (a *attempt) follow(watch *watchdog) (*http.Response, error) {
	for {
		resp, err := a.send(watch)
		if err != nil {
			return nil, err
		}
		if err := a.checkFollowed(resp); err != nil {
			_ = resp.Body.Close()
			return nil, a.unexpected(err)
		}
		a.reply.StatusCode, a.reply.Header = resp.StatusCode, resp.Header
		now := time.Now()
		a.reply.RetryAfter = requestedWait(resp.StatusCode, resp.Header, now)
		if !a.reply.Foreign {
			a.transport.Quota.note(resp.Header, now)
		}
		if !isRedirect(resp.StatusCode) {
			return resp, nil
		}

		// Reading a short body to its end keeps the connection for reuse.
		watch.arm()
		if resp.ContentLength >= 0 && resp.ContentLength < 4096 {
			_, _ = io.Copy(io.Discard, resp.Body)
		}
		_ = resp.Body.Close()
		next, err := a.redirectTarget(resp)
		if err != nil {
			return nil, a.unexpected(err)
		}
		a.reply.StatusCode, a.reply.Header, a.reply.RetryAfter = 0, nil, 0
		a.moveTo(next)
	}
}

func (a *attempt) send(watch *watchdog) (*http.Response, error) {
	req := &http.Request{Method: a.req.Method, URL: a.reply.URL, Header: a.header()}
	if body := a.req.Body; body != nil {
		req.ContentLength = int64(len(body))
		req.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(body)), nil }
		req.Body, _ = req.GetBody()
	}
	if a.delivery = a.newDelivery(watch.cancel); a.delivery != nil {
		req = a.delivery.watch(watch.ctx, req)
	} else {
		req = req.WithContext(watch.ctx)
	}

	watch.arm()
	resp, err := a.transport.Client.Do(req)
	watch.disarm()
	if err == nil {
		a.sent = true
		return resp, nil
	}
	a.sent = a.req.Effect != Read && a.delivery.mayHaveArrived(err)
	if err = watch.explain(err); errors.Is(err, errLeak) {
		return nil, Errorf(a.req.Method, a.req.URL, "%w", err)
	}
	fault := newNetworkError(err, a.redact)
	fault.unproven = a.delivery != nil && !a.delivery.askedForConnection() && !isNetworkTrouble(err)
	return nil, Errorf(a.req.Method, a.reply.URL, "%w", fault)
}

func (a *attempt) header() http.Header {
	header := make(http.Header, 4)
	maps.Copy(header, a.req.Header)
	if a.reply.Foreign {
		return header
	}
	for name, values := range a.transport.Header {
		// A stream must come as plain bytes, since its sizes and offsets count those.
		if name != "Accept-Encoding" || !a.req.Stream && !unreadableCoding.MatchString(values[0]) {
			header[name] = slices.Clone(values)
		}
	}
	if c := a.credential; c.Header != "" {
		header[c.Header] = []string{c.Prefix + c.Token}
	}
	return header
}

// mayHaveActed reports whether the server may have carried out a failed attempt.
func (a *attempt) mayHaveActed() bool {
	status := a.reply.StatusCode
	return a.sent && (status == 0 || a.reply.OK() || status >= 500 && status != http.StatusNotImplemented)
}

func (a *attempt) describe(err error) error {
	return Errorf(a.req.Method, a.reply.URL, "%w", newNetworkError(err, a.redact))
}

func (a *attempt) unexpected(redirect error) error {
	return Errorf(a.req.Method, a.req.URL, "%w: %s", errs.ErrUnexpectedResponse, a.redact(redirect.Error()))
}

func (a *attempt) redact(text string) string {
	secrets := append([]string{a.credential.Token}, a.req.Secrets...)
	for name, values := range a.transport.Header {
		if name != "Sudo" && !describesContent(name) {
			secrets = append(secrets, values...)
		}
	}
	secrets = append(secrets, querySecrets(a.req.URL, NamesSecret)...)
	for _, u := range a.reply.Redirects {
		secrets = append(secrets, signature(u)...)
	}
	return redact(text, secrets)
}

// signature returns all of a redirect's query, since any of it may grant access.
func signature(u *url.URL) []string {
	return querySecrets(u, func(string) bool { return true })
}
