package gitlabci

// DeploymentsService serves a project's deployments.
type DeploymentsService struct{ client *Client }
