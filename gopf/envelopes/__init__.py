"""Pure geometry, vectorised over intervals: tangent lines, extreme points and rotation angles."""
