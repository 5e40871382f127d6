package transport

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/gitlabci/gitlabci/internal/errs"
)

const leakAdvice = "it must neither follow redirects itself nor add a token (see WithBearerToken)"

var errLeak = fmt.Errorf("%w: a redirect led to another host, and the transport given to WithHTTPClient "+
	"was kept from taking a secret there; %s", errs.ErrUnexpectedResponse, leakAdvice)

// secretScope says which headers are secret, and where they may go. It passes from
// a request to the one that follows its redirect.
type secretScope struct {
	secrets []field
	// tokenHeaders are those in which the transport may add a token of its own.
	tokenHeaders []string
	origin       place
	// first is where our request was first answered, and nil until then. That is
	// not always the origin, since a transport may reroute requests.
	first *place
}

// field is one header, with its name in lower case.
type field struct{ name, value string }

// place is where a request goes.
type place struct {
	host   string
	secure bool
}

func placeOf(u *url.URL) place { return place{plainHost(u.Host), u.Scheme == "https"} }

func plainHost(host string) string {
	return strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(host), ":443"), ":80")
}

// admits reports whether what may go to p may also go to other.
func (p place) admits(other place) bool { return p.host == other.host && (other.secure || !p.secure) }

func newSecretScope(t *Transport, credential Credential) secretScope {
	s := secretScope{origin: placeOf(t.Origin), tokenHeaders: []string{"private-token", "job-token"}}
	if credential.Header != "" {
		s.secrets = []field{{strings.ToLower(credential.Header), credential.Prefix + credential.Token}}
	} else {
		// Beside a credential of ours, this header would be meant for some proxy.
		s.tokenHeaders = append(s.tokenHeaders, "authorization")
	}
	for name, values := range t.Header {
		if !describesContent(name) {
			s.secrets = append(s.secrets, field{strings.ToLower(name), values[0]})
		}
	}
	return s
}

// describesContent reports whether a header is one of those that never hold a secret.
func describesContent(name string) bool {
	return name == "User-Agent" || name == "Content-Type" || strings.HasPrefix(name, "Accept")
}

// forbids reports whether no secret may go to a place.
func (s secretScope) forbids(to place) bool {
	return s.first != nil && to.host != "" && !s.first.admits(to) && !s.origin.admits(to)
}

// leakedBy reports whether a redirect, which the caller's transport followed, took
// a secret to another host. Only a transport that reports no progress gets so far.
func (s secretScope) leakedBy(followed *http.Request) bool {
	if s.first == nil {
		s.first = &s.origin
	}
	return s.forbids(placeOf(followed.URL)) &&
		slices.ContainsFunc(s.secrets, func(secret field) bool { return secret.value != "" && followed.Header.Get(secret.name) == secret.value })
}
