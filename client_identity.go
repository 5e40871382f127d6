package gitlabci

import "context"

// Version says which GitLab a server runs.
type Version struct {
	// Version is such as "18.9.1-ee" or "19.0.0-pre".
	Version string `json:"version"`
	// Revision is the start of the SHA of GitLab's own commit.
	Revision string `json:"revision"`
	// Enterprise is set on Enterprise Edition, with or without a licence, so it does
	// not show the tier. A server older than GitLab 15.6 does not send it.
	Enterprise bool `json:"enterprise"`
}

// Version returns the server's version. It needs an access token, even where
// projects are public.
//
// GitLab API: GET /version
func (c *Client) Version(ctx context.Context) (*Version, error) {
	return call[Version](ctx, c, get("/version"))
}

// CurrentUser returns the user as whom the client acts: the token's own, or the one
// named in [WithSudo]. For a project's or a group's access token that is a bot. A job
// token is refused; its user is in the result of [JobsService.Current].
//
// GitLab API: GET /user
func (c *Client) CurrentUser(ctx context.Context) (*User, error) {
	return call[User](ctx, c, get("/user"))
}
