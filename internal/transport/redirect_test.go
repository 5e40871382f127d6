package transport

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

func TestRedirectThatIsNotFollowed(t *testing.T) {
	type scenario struct {
		request      Request
		status       int
		location, is string
	}
	forEach(t, map[string]scenario{
		"to nowhere":        {read, 302, "", "usable address"},
		"to a broken URL":   {read, 302, "https://a b/?s=0123456789", "usable address"},
		"in a circle":       {read, 302, "/call", "more than 10"},
		"to the sign-in":    {read, 302, "/users/sign_in", "sign-in page"},
		"to plain HTTP":     {read, 302, "http://gitlab.example.com/?s=0123456789", "from https"},
		"of a write to GET": {create, 303, "/new", "a write does not follow"},
		"of a write abroad": {create, 308, "https://other.example.com", "a write does not follow"},
	}, func(t *testing.T, c scenario) {
		_, err := do(t.Context(), newTransport(gitlab, mock(reply(c.status, "", "Location", c.location))), c.request)
		require.ErrorIs(t, err, errs.ErrUnexpectedResponse)
		assert.ErrorContains(t, err, c.is)
		assert.NotErrorIs(t, err, errs.ErrOutcomeUnknown)
		assert.NotContains(t, err.Error(), "0123456789")
	})
}

func TestSecretsStayBehindOnceARedirectHasLeft(t *testing.T) {
	t.Parallel()
	to := func(location string) http.HandlerFunc {
		return reply(307, "Moved", "Location", location, "Content-Length", "5")
	}
	server := mock(to("/moved"), to("https://user:password@storage.example.com/1"), to(gitlab+"/back"), reply(200, "zip"))
	assert.Equal(t, "zip", must(do(t.Context(), newTransport(gitlab, server), download)))

	var got []string
	for _, r := range server.seen() {
		got = append(got, r.URL.String()+" "+r.Header.Get("Private-Token")+r.Header.Get("X-Proxy-Key")+r.Header.Get("Authorization"))
	}
	assert.Equal(t, []string{
		gitlab + "/call " + token + proxyKey, gitlab + "/moved " + token + proxyKey, "https://storage.example.com/1 ", gitlab + "/back ",
	}, got)
}

func TestPageThatAFollowerEndsOnIsNotTheAnswer(t *testing.T) {
	t.Parallel()
	for location, request := range map[string]Request{"/users/sign_in": read, "/pipelines": create} {
		server := listen(t, false, reply(302, "", "Location", location), reply(200, "{}"))
		_, err := do(t.Context(), newTransport(server.URL, following(server.pool())), request)
		require.ErrorIs(t, err, errs.ErrUnexpectedResponse)
		assert.ErrorContains(t, err, "followed a redirect to GET "+server.URL+location)
	}
}
