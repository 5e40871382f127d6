package gitlabci

// ProtectedEnvironmentsService serves a project's protected environments.
type ProtectedEnvironmentsService struct{ client *Client }
