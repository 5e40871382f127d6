package gitlabci

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/route"
	"github.com/gitlabci/gitlabci/internal/transport"
)

const jobTokenHeader = "Job-Token"

// credential keeps its token in a func, where no printing by reflection reaches.
type credential struct {
	header, prefix string
	fixed          func() string                         // nil for a bearer token
	fetch          func(context.Context) (string, error) // nil otherwise

	// A job token from the environment goes to home alone, which may be
	// unknown. Elsewhere the credential that it replaced applies again.
	homeOnly bool
	home     *url.URL
	replaced *credential
}

// WithToken signs in with a personal, project or group access token. Blanks
// and a byte-order mark around it are dropped. Each credential replaces the last.
func WithToken(token string) Option { return withFixedToken("Private-Token", token) }

// WithJobToken signs in with a CI job's CI_JOB_TOKEN. GitLab accepts one on few
// routes; the methods that can use it say so.
func WithJobToken(token string) Option { return withFixedToken(jobTokenHeader, token) }

// WithBearerToken signs in with a token that can change, such as an OAuth one.
// get is called before each attempt, from any goroutine, so it should cache.
func WithBearerToken(get func(context.Context) (string, error)) Option {
	if get == nil {
		return failedOption("the bearer token function is nil")
	}
	return setOption(func(c *config) {
		c.credential = &credential{header: "Authorization", prefix: "Bearer ", fetch: get}
	})
}

func withFixedToken(header, token string) Option {
	return func(c *config) error {
		clean, err := cleanToken(token)
		if err != nil {
			return errs.Invalid("the token %v", err)
		}
		c.credential = &credential{header: header, fixed: func() string { return clean }}
		return nil
	}
}

// cleanToken's errors complete the sentence "the token ...", and never quote it.
func cleanToken(token string) (string, error) {
	switch token = route.Trim(token); {
	case token == "":
		return "", errors.New("is empty")
	case route.HasControl(token):
		return "", errors.New("has a control character inside")
	}
	return token, nil
}

func (c *credential) resolve(ctx context.Context) (transport.Credential, error) {
	resolved := transport.Credential{Header: c.header, Prefix: c.prefix}
	if c.fixed != nil {
		resolved.Token = c.fixed()
		return resolved, nil
	}
	token, err := c.fetch(ctx)
	if err != nil {
		return resolved, fmt.Errorf("getting the bearer token: %w", err)
	}
	if resolved.Token, err = cleanToken(token); err != nil {
		return resolved, fmt.Errorf("%w: the bearer token %w", ErrInvalid, err)
	}
	return resolved, nil
}

func (c *credential) isJobToken() bool { return c != nil && c.header == jobTokenHeader }

func (c *credential) sameAs(other *credential) bool {
	return c == other || c != nil && other != nil && c.fixed != nil && other.fixed != nil && c.fixed() == other.fixed()
}

// FromEnv takes the server's address from GITLAB_URL, GITLAB_HOST or
// CI_API_V4_URL, and the token from GITLAB_TOKEN, GITLAB_PRIVATE_TOKEN or
// CI_JOB_TOKEN: each time the first that is set.
//
// A job token is used only for the job's own server, which CI_API_V4_URL or
// CI_SERVER_URL names. If no option supplies a token, [NewClient] fails.
func FromEnv() Option { return fromEnv(os.Getenv) }

func fromEnv(getenv func(string) string) Option {
	first := func(names ...string) (name, value string) {
		for _, name := range names {
			if value := route.Trim(getenv(name)); value != "" {
				return name, value
			}
		}
		return "", ""
	}
	return func(c *config) error {
		c.fromEnv = true
		if name, address := first("GITLAB_URL", "GITLAB_HOST", "CI_API_V4_URL"); name != "" {
			if err := WithBaseURL(address)(c); err != nil {
				return fmt.Errorf("%w (from %s)", err, name)
			}
		}

		name, token := first("GITLAB_TOKEN", "GITLAB_PRIVATE_TOKEN", "CI_JOB_TOKEN")
		if name == "" {
			return nil
		}
		signIn, replaced := WithToken, c.credential
		if name == "CI_JOB_TOKEN" {
			signIn = WithJobToken
		}
		if err := signIn(token)(c); err != nil {
			return fmt.Errorf("%w (from %s)", err, name)
		}
		if c.credential.isJobToken() {
			_, address := first("CI_API_V4_URL", "CI_SERVER_URL")
			home, _ := route.ParseBase(address) // nil, and so no server, if it is unusable
			c.credential.homeOnly, c.credential.home, c.credential.replaced = true, home, replaced
		}
		return nil
	}
}

// settleEnvCredential runs after all options, when the server is known.
func (c *config) settleEnvCredential() error {
	withheld := false
	for c.credential != nil && c.credential.homeOnly && !route.SameServer(c.credential.home, c.baseURL) {
		c.credential, withheld = c.credential.replaced, true
	}
	switch {
	case c.credential != nil || !c.fromEnv:
		return nil
	case withheld:
		return errs.Invalid("no token for %s: set GITLAB_TOKEN or GITLAB_PRIVATE_TOKEN; "+
			"CI_JOB_TOKEN goes only to the job's own server, which CI_API_V4_URL names", c.baseURL)
	}
	return errs.Invalid("no token: set GITLAB_TOKEN, GITLAB_PRIVATE_TOKEN or CI_JOB_TOKEN")
}
