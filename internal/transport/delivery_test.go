package transport

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"reflect"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/transport/h2test"
)

// listenHTTP2 starts a server that ends its first request with a frame of the
// test's choice, and answers the others. It counts them all.
func listenHTTP2(t *testing.T, first func(stream uint32) h2test.Frame) (*httptest.Server, *atomic.Int32) {
	t.Helper()
	requests := new(atomic.Int32)
	server := httptest.NewUnstartedServer(nil)
	server.EnableHTTP2, server.Config.ErrorLog = true, log.New(io.Discard, "", 0)
	server.Config.TLSNextProto = map[string]func(*http.Server, *tls.Conn, http.Handler){"h2": func(_ *http.Server, conn *tls.Conn, _ http.Handler) {
		_, _ = io.CopyN(io.Discard, conn, int64(len(h2test.Preface)))
		h2test.Frame{Kind: h2test.Settings}.Send(conn)
		for f, err := h2test.ReadFrame(conn); err == nil; f, err = h2test.ReadFrame(conn) {
			switch {
			case f.Kind != h2test.Headers && f.Kind != h2test.Data || f.Flags&h2test.EndStream == 0:
			case requests.Add(1) == 1:
				end := first(f.Stream)
				if end.Send(conn); reflect.DeepEqual(end, h2test.GoAway(f.Stream, h2test.NoError)) {
					return // The server has taken the request, and goes away without an answer.
				}
			default:
				h2test.OK(f.Stream).Send(conn)
			}
		}
	}}
	server.StartTLS()
	t.Cleanup(server.Close)
	t.Cleanup(server.CloseClientConnections)
	return server, requests
}

func TestWriteIsSentAgainOnlyIfHTTP2DeclinedIt(t *testing.T) {
	type scenario struct {
		frame    func(stream uint32) h2test.Frame
		declined bool
	}
	reset := func(code h2test.Code) func(uint32) h2test.Frame {
		return func(stream uint32) h2test.Frame { return h2test.Reset(stream, code) }
	}
	goAway := func(last uint32, code h2test.Code) func(uint32) h2test.Frame {
		return func(uint32) h2test.Frame { return h2test.GoAway(last, code) }
	}
	forEach(t, map[string]scenario{
		"refused stream":           {reset(h2test.RefusedStream), true},
		"graceful GOAWAY":          {goAway(0, h2test.NoError), true},
		"GOAWAY with an error":     {goAway(0, h2test.InternalError), true},
		"GOAWAY after the request": {goAway(1, h2test.NoError), false},
		"protocol error":           {reset(h2test.ProtocolError), false},
		"internal error":           {reset(h2test.InternalError), false},
	}, func(t *testing.T, c scenario) {
		for _, write := range []Request{create, bareCall} {
			for name, wrap := range map[string]func(http.RoundTripper) http.RoundTripper{
				"net/http":      func(next http.RoundTripper) http.RoundTripper { return next },
				"retryablehttp": func(next http.RoundTripper) http.RoundTripper { return retrying(next) },
				"a wrapper":     wrapping,
			} {
				server, requests := listenHTTP2(t, c.frame)
				_, err := do(t.Context(), newTransport(server.URL, wrap(server.Client().Transport)), write)
				if c.declined && err == nil {
					assert.EqualValues(t, 2, requests.Load(), name)
					continue
				}
				assert.True(t, !c.declined || name == "a wrapper", "%s: %v", name, err)
				assert.ErrorIs(t, err, errs.ErrOutcomeUnknown, name)
				assert.EqualValues(t, 1, requests.Load(), name)
			}
		}
	})
}

func TestWriteWithoutABodyDeclaresItsLength(t *testing.T) {
	t.Parallel()
	server := listen(t, false, reply(201, ""))
	must(do(t.Context(), newTransport(server.URL, server.pool()), bareCall))
	assert.Equal(t, []string{"0"}, server.seen()[0].Header["Content-Length"])
	assert.Empty(t, server.seen()[0].TransferEncoding)
}

func TestNoTransportSendsAWriteTwice(t *testing.T) {
	type rt = http.RoundTripper
	disguised := func(next rt) rt { return setting("User-Agent", "tool", wrapping(retrying(next))) }
	forEach(t, map[string]func(rt) rt{
		"retryablehttp":         func(next rt) rt { return retrying(next) },
		"wrapped retryablehttp": func(next rt) rt { return wrapping(retrying(next)) },
		"under another name":    disguised,
		"with an idempotency key": func(next rt) rt {
			return setting("Idempotency-Key", "1", next)
		},
	}, func(t *testing.T, wrap func(rt) rt) {
		for protocol, secure := range protocols {
			for _, fault := range []http.HandlerFunc{reply(502, ""), hangUp} {
				for _, write := range []Request{create, bareCall} {
					server := listen(t, secure, reply(200, ""), fault, reply(201, ""))
					via := newTransport(server.URL, wrap(server.pool()))
					via.Credential, via.Header = nil, nil
					must(do(t.Context(), via, read)) // net/http resends only on a used connection.

					assert.ErrorIs(t, errOf(do(t.Context(), via, write)), errs.ErrOutcomeUnknown, protocol)
					server.Close()
					assert.Len(t, server.seen(), 2, protocol)
				}
			}
		}
	})
}

// fetchingFirst returns a transport that calls fetch before each request.
func fetchingFirst(fetch func(*http.Request) error, next http.RoundTripper) http.RoundTripper {
	return roundTripper(func(r *http.Request) (*http.Response, error) {
		if err := fetch(r); err != nil {
			return nil, err
		}
		return next.RoundTrip(r)
	})
}

func fetchKey(via http.RoundTripper, r *http.Request) error {
	resp, err := via.RoundTrip(r)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if _, err = io.Copy(io.Discard, resp.Body); resp.StatusCode != 200 {
		return errors.New("no key")
	}
	return err
}

func TestTransportMayFetchAKeyFirst(t *testing.T) {
	forEach(t, map[string]func(keys *site, r *http.Request) error{
		"by GET": func(keys *site, r *http.Request) error {
			return fetchKey(keys.pool(), must(http.NewRequestWithContext(r.Context(), "GET", keys.URL, nil)))
		},
		"by POST": func(keys *site, r *http.Request) error {
			return fetchKey(keys.pool(), must(http.NewRequestWithContext(r.Context(), "POST", keys.URL, bytes.NewReader(create.Body))))
		},
		"with our headers": func(keys *site, r *http.Request) error {
			key := must(http.NewRequestWithContext(r.Context(), "GET", keys.URL, nil))
			key.Header = r.Header
			return fetchKey(keys.pool(), key)
		},
		"with this package": func(keys *site, r *http.Request) error {
			return errOf(do(r.Context(), newTransport(keys.URL, keys.pool()), create))
		},
	}, func(t *testing.T, fetch func(*site, *http.Request) error) {
		for protocol, secure := range protocols {
			for _, r := range []Request{create, bareCall, read} {
				keys, server := listen(t, secure, reply(200, "key")), listen(t, secure, reply(200, "done"), hangUp)
				via := newTransport(server.URL, fetchingFirst(func(r *http.Request) error { return fetch(keys, r) }, server.pool()))
				body, err := do(t.Context(), via, r)
				require.NoError(t, err, protocol)
				assert.Equal(t, "done", body)
				assert.Len(t, server.seen(), 1)

				if r.Effect == Once {
					assert.ErrorIs(t, errOf(do(t.Context(), via, r)), errs.ErrOutcomeUnknown, "a lost answer is still noticed")
					assert.Len(t, server.seen(), 2)
				}
			}
		}
	})
}

func TestDialerMayFetchAKeyFirst(t *testing.T) {
	forEach(t, protocols, func(t *testing.T, secure bool) {
		keys, server := listen(t, secure, reply(200, "key")), listen(t, secure, reply(201, "done"))
		pool := server.pool().(*http.Transport)
		pool.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
			if err := fetchKey(keys.pool(), must(http.NewRequestWithContext(ctx, "GET", keys.URL, nil))); err != nil {
				return nil, err
			}
			return net.Dial(network, address)
		}
		assert.NoError(t, errOf(do(t.Context(), newTransport(server.URL, pool), create)))
		assert.Len(t, server.seen(), 1)
	})
}

func TestWriteIsNotInDoubtWhenOnlyTheKeyFailed(t *testing.T) {
	forEach(t, map[string]http.HandlerFunc{"refused": reply(503, ""), "dropped": hangUp}, func(t *testing.T, fault http.HandlerFunc) {
		keys, server := listen(t, false, fault, reply(200, "key")), listen(t, false, reply(201, ""))
		via := newTransport(server.URL, fetchingFirst(func(r *http.Request) error {
			return fetchKey(keys.pool(), must(http.NewRequestWithContext(r.Context(), "GET", keys.URL, nil)))
		}, server.pool()))
		assert.NoError(t, errOf(do(t.Context(), via, create)))
		assert.Len(t, server.seen(), 1)
	})
}

func TestWriteThatLeftUnseenIsInDoubt(t *testing.T) {
	forEach(t, map[string]func(*http.Request) io.Reader{
		"by Body":    func(r *http.Request) io.Reader { return r.Body },
		"by GetBody": func(r *http.Request) io.Reader { return must(r.GetBody()) },
	}, func(t *testing.T, body func(*http.Request) io.Reader) {
		keys, server := listen(t, false, reply(200, "key")), listen(t, false, hangUp)
		via := newTransport(server.URL, fetchingFirst(func(r *http.Request) error {
			return fetchKey(keys.pool(), must(http.NewRequestWithContext(r.Context(), "GET", keys.URL, nil)))
		}, roundTripper(func(r *http.Request) (*http.Response, error) {
			return server.pool().RoundTrip(must(http.NewRequest(r.Method, r.URL.String(), body(r))))
		})))
		assert.ErrorIs(t, errOf(do(t.Context(), via, create)), errs.ErrOutcomeUnknown)
		assert.Len(t, server.seen(), 1)
	})
}

func TestWriteThatWasJudgedUnsentCannotLeaveLater(t *testing.T) {
	forEach(t, protocols, func(t *testing.T, secure bool) {
		server := listen(t, secure, reply(201, ""))
		var kept *http.Request
		via := newTransport(server.URL, roundTripper(func(r *http.Request) (*http.Response, error) {
			kept = r
			return nil, &net.DNSError{Err: "no such host"}
		}))
		via.Policy.MaxAttempts = 1
		require.NotErrorIs(t, errOf(do(t.Context(), via, create)), errs.ErrOutcomeUnknown)

		assert.Error(t, fetchKey(server.pool(), kept.WithContext(context.WithoutCancel(kept.Context()))))
		server.Close()
		assert.Empty(t, server.seen())
	})
}
