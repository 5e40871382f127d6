package gitlabci

// EnvironmentsService serves a project's environments.
type EnvironmentsService struct{ client *Client }
