package transport

import (
	"encoding/pem"
	"log"
	"net/http"
	"strings"
	"testing"

	"github.com/hashicorp/go-retryablehttp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

func TestSharedClientTrustsOnlyWhatItIsGiven(t *testing.T) {
	t.Parallel()
	server := listen(t, true, reply(201, "done"))
	authority := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	assert.Same(t, SharedClient(authority), SharedClient(authority))

	via := newTransport(server.URL, nil)
	for _, extra := range []string{"", "no certificate"} {
		via.Client = SharedClient(extra)
		_, err := do(t.Context(), via, create)
		require.ErrorContains(t, err, "x509")
		assert.False(t, IsNetworkFault(err), "the next try would fail too")
		assert.NotErrorIs(t, err, errs.ErrOutcomeUnknown)
	}
	via.Client = SharedClient(authority)
	assert.Equal(t, "done", must(do(t.Context(), via, create)))
	assert.Equal(t, "HTTP/2.0", server.seen()[0].Proto)
}

func TestClientsThatLeaveTheirTransportOut(t *testing.T) {
	forEach(t, map[string]http.RoundTripper{
		"net/http's default":    nil,
		"an empty RoundTripper": &retryablehttp.RoundTripper{},
		"an empty Client":       &retryablehttp.RoundTripper{Client: &retryablehttp.Client{CheckRetry: retryablehttp.DefaultRetryPolicy}},
	}, func(t *testing.T, theirs http.RoundTripper) {
		storage := listen(t, false, reply(200, "zip"))
		server := listen(t, false, reply(302, "", "Location", storage.URL))
		assert.Equal(t, "zip", must(do(t.Context(), newTransport(server.URL, theirs), download)))
		assert.Empty(t, storage.seen()[0].Header.Get("Private-Token"))
	})
}

func TestRetryablehttpKeepsItsSettingsForGitLab(t *testing.T) {
	t.Parallel()
	server := mock(reply(503, ""), reply(302, "", "Location", "https://storage.example.com/1.zip?signature=0123456789"), reply(200, "zip"))
	theirs := retrying(nil)
	via := newTransport(gitlab, theirs)
	via.Policy.MaxAttempts = 1

	// Its owner may still set it up after we have taken it.
	var logged strings.Builder
	theirs.Client.HTTPClient.Transport, theirs.Client.Logger = server, log.New(&logged, "", 0)
	theirs.Client.RequestLogHook = func(_ retryablehttp.Logger, r *http.Request, _ int) { r.Header.Set("X-Key", "hooked") }

	assert.Equal(t, "zip", must(do(t.Context(), via, download)))
	assert.Equal(t, "hooked", server.seen()[1].Header.Get("X-Key"))
	assert.Empty(t, server.seen()[2].Header.Get("X-Key"))
	assert.Contains(t, logged.String(), gitlab+"/call")
	assert.NotContains(t, logged.String(), "signature")
}

func TestRetryablehttpLeavesTheRefusalOfAWriteToUs(t *testing.T) {
	t.Parallel()
	server := mock(reply(429, ""), reply(502, ""))
	_, err := do(t.Context(), newTransport(gitlab, retrying(server)), create)
	assert.ErrorIs(t, err, statusError(502))
	assert.ErrorIs(t, err, errs.ErrOutcomeUnknown)
	assert.Equal(t, []string{`{"ref":"main"}`, `{"ref":"main"}`}, server.bodies)
}

func TestRetryablehttpDoesNotMultiplyOurAttempts(t *testing.T) {
	t.Parallel()
	for _, status := range []int{429, 503} {
		for ours, want := range map[int]int{3: 3, 1: 5} { // Where we make one attempt, its five stand.
			server := mock(reply(status, ""))
			via := newTransport(gitlab, retrying(server))
			via.Policy.MaxAttempts = ours
			assert.ErrorIs(t, errOf(do(t.Context(), via, read)), statusError(status))
			assert.Len(t, server.seen(), want)
		}
	}
}
