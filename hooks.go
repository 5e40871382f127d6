package gitlabci

// HooksService serves a project's hooks.
type HooksService struct{ client *Client }
