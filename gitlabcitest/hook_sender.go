package gitlabcitest

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	tokenHeader     = "X-Gitlab-Token"
	deliveryTimeout = 10 * time.Second
	maxAnswerKept   = 8 << 10
)

// AddReceiver serves h until the server is closed, and returns a URL to give to a
// hook. Under [WithoutNetwork], hooks reach only the receivers that were added
// here. Otherwise they reach any loopback address too, such as that of an
// [net/http/httptest.Server], but never another machine.
func (s *Server) AddReceiver(h http.Handler) (url string) {
	if h == nil {
		panic("gitlabcitest: AddReceiver needs a handler")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	receiver := s.network.Serve(fmt.Sprintf("receiver-%d.example.com", len(s.receivers)+1), h.ServeHTTP)
	s.receivers = append(s.receivers, receiver)
	return receiver.URL
}

// sendHooks delivers events one at a time, until the server closes. While there
// is a hook it also keeps the world up with the clock, since a receiver that waits
// for an event sends no request that would.
func (s *Server) sendHooks() {
	for s.lifetime.Err() == nil {
		next, alarm := s.nextHookRequest()
		if next != nil {
			s.send(*next)
			continue
		}
		select {
		case <-s.hookWake:
		case <-alarm:
		case <-s.lifetime.Done():
		}
	}
}

// nextHookRequest returns what is to be sent, or else an alarm for the world's next move.
func (s *Server) nextHookRequest() (*hookRequest, <-chan time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	w := s.world
	if len(w.hooks) > 0 {
		w.runUntil(s.now())
	}
	for len(w.outbox) > 0 {
		next := w.outbox[0]
		if w.outbox = w.outbox[1:]; slices.Contains(w.hooks, next.hook) {
			return new(w.newHookRequest(next)), nil
		}
	}
	if len(w.hooks) == 0 || len(w.tasks) == 0 || s.config.frozen {
		return nil, nil
	}
	return nil, time.After(w.tasks[0].due.Sub(s.now()))
}

// wakeHookSender makes sendHooks look again. The caller holds the lock.
func (s *Server) wakeHookSender() {
	if len(s.world.hooks) > 0 {
		select {
		case s.hookWake <- struct{}{}:
		default:
		}
	}
}

// hookRequest is all that one attempt needs, so that it can be sent without the lock.
type hookRequest struct {
	event
	settings hookSettings
	headers  map[string]string // GitLab's own
}

func (w *world) newHookRequest(e event) hookRequest {
	// Not the server's clock: the receiver judges the age of a signature by its own.
	timestamp := strconv.FormatInt(time.Now().Unix(), 10)
	p := hookRequest{e, e.hook.hookSettings, map[string]string{
		"Content-Type": "application/json", "User-Agent": "GitLab/" + w.version(), "X-Gitlab-Instance": w.url,
		"X-Gitlab-Event": capitalized(string(e.kind)) + " Hook", "X-Gitlab-Webhook-UUID": newUUID(), "X-Gitlab-Event-UUID": newUUID(),
		"Idempotency-Key": e.key, "webhook-id": e.key, "webhook-timestamp": timestamp,
	}}
	if p.settings.token != "" {
		p.headers[tokenHeader] = p.settings.token
	}
	if key, bad := signingKey(p.settings.signingToken); !bad {
		p.headers["webhook-signature"] = signature(key, e.key, timestamp, e.body)
	}
	return p
}

func signature(key []byte, id, timestamp, body string) string {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(id + "." + timestamp + "." + body))
	return "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))
}

// send makes one attempt, as GitLab does, and records it.
func (s *Server) send(p hookRequest) hookResponse {
	start := time.Now()
	r, err := s.post(p)
	if err != nil {
		r = hookResponse{text: err.Error()}
	}
	r.took = time.Since(start)
	s.withWorld(func(w *world) { w.recordDelivery(p, r) })
	return r
}

func (s *Server) post(p hookRequest) (hookResponse, error) {
	ctx, cancel := context.WithTimeout(s.lifetime, deliveryTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, p.settings.address(), strings.NewReader(p.body))
	if err != nil {
		return hookResponse{}, err
	}
	for _, headers := range []map[string]string{p.settings.headers, p.headers} {
		for name, value := range headers {
			request.Header.Set(name, value)
		}
	}
	if user := request.URL.User; user != nil {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
	// A transport alone follows no redirect.
	response, err := s.network.HookTransport(s.api, p.settings.flags["enable_ssl_verification"]).RoundTrip(request)
	if err != nil {
		return hookResponse{}, err
	}
	defer response.Body.Close() //nolint:errcheck // it was only read
	text, err := io.ReadAll(io.LimitReader(response.Body, maxAnswerKept))
	return hookResponse{status: response.StatusCode, header: response.Header, text: string(text)}, err
}
